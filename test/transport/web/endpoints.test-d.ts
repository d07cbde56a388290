import type { MessagePort as NodePort, Worker as NodeWorker } from 'node:worker_threads';
import { expectTypeOf } from 'vitest';
import type { WebSocket as NodeWebSocket } from 'ws';
import type { Link, openSession } from '../../../src/index.js';

type Endpoint = Parameters<typeof openSession>[0];

expectTypeOf<MessagePort | Worker | Window | WebSocket>().toExtend<Endpoint>();
expectTypeOf<NodePort | NodeWorker | NodeWebSocket | Link>().toExtend<Endpoint>();
expectTypeOf<string>().not.toExtend<Endpoint>();
expectTypeOf<{ send(): void }>().not.toExtend<Endpoint>();
