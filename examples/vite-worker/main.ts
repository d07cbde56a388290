import { openSession, transfer, wrap } from 'loopwire';

const session = await openSession(new Worker(new URL('./worker.ts', import.meta.url), { type: 'module' }));
const { draw } = wrap<typeof import('./worker.ts').histogram>(session.root);

document.querySelector('input')!.onchange = async ({ target }) => {
  const canvas = document.body.appendChild(document.createElement('canvas')).transferControlToOffscreen();
  const cancel = new AbortController();
  document.querySelector('button')!.onclick = () => cancel.abort();
  try {
    for await (const done of draw((target as HTMLInputElement).files![0], transfer(canvas), cancel.signal))
      document.querySelector('progress')!.value = done;
  } catch (error) {
    document.querySelector('output')!.value = String(error);
  }
};
