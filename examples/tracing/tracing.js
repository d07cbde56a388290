// One interceptor for both sides: a span for each call, whose context crosses in the call's metadata.
import { context, propagation, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node';

// A real program would give the processor an exporter that reaches its collector.
const printer = {
  export(spans, done) {
    for (const span of spans) {
      const { traceId, spanId } = span.spanContext();
      const { name, kind, parentSpanContext, status } = span;
      const parent = parentSpanContext?.spanId;
      console.log(
        JSON.stringify({ pid: process.pid, name, kind: SpanKind[kind], traceId, spanId, parent, status }),
      );
    }
    done({ code: 0 });
  },
  async shutdown() {},
};
new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(printer)] }).register();

export const tracer = trace.getTracer('example');

export function intercept({ method, metadata, caller }, next) {
  const kind = caller ? SpanKind.SERVER : SpanKind.CLIENT;
  const parent = caller ? propagation.extract(context.active(), metadata) : context.active();
  return tracer.startActiveSpan(method, { kind }, parent, async (span) => {
    if (!caller) propagation.inject(context.active(), metadata);
    try {
      return await next();
    } catch (error) {
      span.setStatus({ code: SpanStatusCode.ERROR, message: error.message });
      throw error;
    } finally {
      span.end();
    }
  });
}
