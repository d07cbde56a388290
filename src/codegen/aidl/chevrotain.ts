import { existsSync } from 'node:fs';
import type * as Chevrotain from 'chevrotain';

// The package's entry is some 700 modules, which take longer to load than hundreds of files take to compile.
// So load the single-file build that it also ships, if that exists.
const entry = import.meta.resolve('chevrotain');
const bundle = new URL('../chevrotain.mjs', entry);
const chevrotain = (await import(existsSync(bundle) ? bundle.href : entry)) as typeof Chevrotain;

export const { createToken, EmbeddedActionsParser, EOF, isRecognitionException, Lexer } = chevrotain;
