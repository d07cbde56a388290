import { keepConnected, openSession, wrap } from 'loopwire';

const show = (text) => void (document.querySelector('output').textContent = text);
const link = keepConnected(() => openSession(new WebSocket(`ws://${location.host}/ticks`)));
link.on('connected', ({ root }) => wrap(root).subscribe(show).catch(show));
link.on('disconnected', () => show('Reconnecting…'));
