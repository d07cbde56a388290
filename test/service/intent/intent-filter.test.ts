import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Intent, IntentFilter, PatternMatcher } from 'loopwire/service';
import { sendAcross } from '../support.js';

const { PATTERN_LITERAL, PATTERN_PREFIX, PATTERN_SUFFIX, PATTERN_SIMPLE_GLOB, PATTERN_ADVANCED_GLOB } =
  PatternMatcher;

const some = (...values) => fc.subarray(values, { maxLength: 2 });
const oneOrNone = (...values) => fc.constantFrom(null, ...values);
const TYPES = ['text/plain', 'text/*', 'Text/plain', 'image/png', '*/*'];

const anyRules = fc.record({
  actions: some('view', 'edit'),
  categories: some('a', 'b'),
  types: fc.oneof(fc.constant([]), some(...TYPES)),
  schemes: some('http', 'HTTP', 'content'),
  hosts: some(['a.org', null], ['A.org', 80], ['*.org', 81], ['*', null]),
  paths: some(['/a', PATTERN_LITERAL], ['/a', PATTERN_PREFIX], ['b', PATTERN_SUFFIX]),
  parts: some(['//a.org', PATTERN_PREFIX], ['/b', PATTERN_SUFFIX]),
});
const anyFields = fc.record({
  action: oneOrNone('view'),
  categories: fc.oneof(fc.constant([]), some('a', 'b')),
  type: fc.oneof(fc.constant(null), oneOrNone(...TYPES)),
  uri: fc.option(
    fc.record({
      scheme: fc.constantFrom('http', 'content', 'file'),
      host: fc.constantFrom('a.org', 'A.ORG', 'b.org', 'org'),
      port: oneOrNone(80, 81),
      path: fc.constantFrom('', '/a', '/a/b', '/A'),
    }),
  ),
});

const afterScheme = ({ host, port, path }) => `//${host}${port ? `:${port}` : ''}${path}`;

function filterOf({ actions, categories, types, schemes, hosts, paths, parts }) {
  const filter = new IntentFilter();
  for (const action of actions) filter.addAction(action);
  for (const category of categories) filter.addCategory(category);
  for (const type of types) filter.addDataType(type);
  for (const scheme of schemes) filter.addDataScheme(scheme);
  for (const [host, port] of hosts) filter.addDataAuthority(host, port);
  for (const [path, type] of paths) filter.addDataPath(path, type);
  for (const [part, type] of parts) filter.addDataSchemeSpecificPart(part, type);
  return filter;
}

function intentOf({ action, categories, type, uri }) {
  const intent = new Intent(action).setDataAndType(uri && `${uri.scheme}:${afterScheme(uri)}`, type);
  for (const category of categories) intent.addCategory(category);
  return intent;
}

// The rules, over the parts that the filter and the intent were made from.

const fits = (patterns, text) =>
  patterns.some(([pattern, type]) => {
    if (type === PATTERN_LITERAL) return text === pattern;
    return type === PATTERN_PREFIX ? text.startsWith(pattern) : text.endsWith(pattern);
  });

function typesOverlap(first, second) {
  const halves = second.split('/');
  return first
    .split('/')
    .every((half, index) => half === halves[index] || [half, halves[index]].includes('*'));
}

/** The name of the most exact part of the URI that the rules ask for, or undefined if the URI fails them. */
function uriVerdict({ types, schemes, hosts, paths, parts }, { type, uri }) {
  if (schemes.length === 0 && types.length === 0) return uri || type ? undefined : 'EMPTY';
  if (schemes.length === 0) return uri?.scheme === 'http' ? undefined : 'EMPTY';
  if (!schemes.includes(uri?.scheme)) return undefined;
  if (fits(parts, afterScheme(uri))) return 'SCHEME_SPECIFIC_PART';
  if (hosts.length === 0) return parts.length === 0 ? 'SCHEME' : undefined;
  const authority = hosts.find(
    ([host, port]) =>
      new RegExp(`^${host.replace('.', '\\.').replace('*', '.*')}$`, 'i').test(uri.host) &&
      [null, uri.port].includes(port),
  );
  if (!authority) return undefined;
  if (paths.length === 0) return authority[1] ? 'PORT' : 'HOST';
  return fits(paths, uri.path) ? 'PATH' : undefined;
}

function verdict(rules, fields) {
  const { action, categories, type } = fields;
  if (action && !rules.actions.includes(action)) return 'NO_MATCH_ACTION';
  const part = uriVerdict(rules, fields);
  if (!part) return 'NO_MATCH_DATA';
  if (type ? !rules.types.some((listed) => typesOverlap(listed, type)) : rules.types.length > 0)
    return 'NO_MATCH_TYPE';
  if (categories.some((category) => !rules.categories.includes(category))) return 'NO_MATCH_CATEGORY';
  return `MATCH_CATEGORY_${type ? 'TYPE' : part}`;
}

describe('a filter', () => {
  it("gives Android's verdict on any intent", () => {
    const seen = new Set();
    fc.assert(
      fc.property(anyRules, fc.array(anyFields, { minLength: 20, maxLength: 20 }), (rules, intents) => {
        const filter = filterOf(rules);
        const names = intents.map((fields) => verdict(rules, fields));
        for (const name of names) seen.add(name);
        expect(intents.map((fields) => filter.match(intentOf(fields)))).toEqual(
          names.map((name) => IntentFilter[name] + (name.startsWith('MATCH') ? 0x8000 : 0)),
        );
      }),
      { seed: 6, numRuns: 600 },
    );
    expect(seen.size).toBe(11);
  });

  it('matches the same when it has been copied or has crossed', async () => {
    const filters = fc
      .sample(anyRules, { seed: 6, numRuns: 40 })
      .map((rules) => filterOf(rules).setPriority(-3));
    const intents = fc.sample(anyFields, { seed: 6, numRuns: 40 }).map(intentOf);
    const verdicts = (filter) => [filter.getPriority(), ...intents.map((intent) => filter.match(intent))];
    expect((await sendAcross(...filters)).values.map(verdicts)).toEqual(filters.map(verdicts));
    expect(filters.map((filter) => verdicts(new IntentFilter(filter)))).toEqual(filters.map(verdicts));
  });

  it.each([
    ['x://user:pass@host:80/a?b#c', 'host', 80, '/a'],
    ['x://host:/a/../b', 'host', null, '/a/../b'],
    ['x://[::1]:80/', '[::1]', 80, '/'],
    ['x://[::1]/', '[::1]', null, '/'],
    ['x://h%6Fst/a%20%C3%A9%FF+', 'host', null, '/a é\uFFFD+'],
    ['x://host\\@other/a', 'host', null, '\\@other/a'],
    ['x://host?next=/a', 'host', null, ''],
  ])('reads %s as Android does', (uri, host, port, path) => {
    const filter = new IntentFilter().addDataScheme('x').addDataAuthority(host, port).addDataPath(path);
    expect(filter.matches(new Intent(null, uri))).toBe(true);
    expect(new IntentFilter().addDataAuthority(host, 81).hasDataAuthority(uri)).toBe(false);
  });

  it('finds no host in an opaque URI, and no fragment in its scheme-specific part', () => {
    const intent = new Intent(null, 'mailto:a%40b.org#top');
    const mail = () => new IntentFilter().addDataScheme('mailto');
    expect(mail().addDataSchemeSpecificPart('a@b.org').matches(intent)).toBe(true);
    expect(mail().addDataAuthority('*').matches(intent)).toBe(false);
  });

  it('refuses bad input by name', () => {
    for (const type of ['text', '/plain', 'text/', ''])
      expect(() => new IntentFilter('a', type)).toThrow(/MIME type/);
    expect(() => new IntentFilter().addDataAuthority('host', 'http')).toThrow(/port/);
    expect(() => new IntentFilter().addDataPath('/', 9)).toThrow(/type of a pattern/);
    expect(() => new IntentFilter(null as never)).toThrow(/action/);
    expect(() => new IntentFilter().match({} as never)).toThrow(/an Intent or an action/);
  });
});

describe('a glob', () => {
  it.each([
    ['', [''], ['a']],
    ['/a.c', ['/abc', '/a.c'], ['/ac', '/abcd']],
    ['/a*b', ['/b', '/aaab'], ['/aa', '/cb']],
    ['/a.*', ['/a', '/abc'], ['/b']],
    ['/ab*', ['/ab', '/abb'], ['/a']],
    ['.*\\.pdf', ['/a.pdf'], ['/apdf', '/a.b.pdf']],
    ['/a\\*', ['/a*'], ['/a', '/aa']],
    ['/a\\.b', ['/a.b'], ['/axb']],
    ['a*a', [], ['a', 'aa']],
  ])('that is simple, %j, takes %j and not %j', (pattern, taken, left) => {
    const glob = new PatternMatcher(pattern, PATTERN_SIMPLE_GLOB);
    expect([...taken, ...left].filter((text) => glob.match(text))).toEqual(taken);
  });

  it('that is advanced matches as a regular expression with possessive repeats', () => {
    const atom = fc.constantFrom('a', 'b', '.', '\\.', '[ab]', '[^a]', '[a-c]', '[\\]-]', '[.*]');
    const repeat = fc.constantFrom('', '', '*', '+', '{2}', '{1,}', '{0,2}');
    const texts = fc.array(fc.string({ unit: fc.constantFrom(...'aabc.-]'.split('')), maxLength: 4 }), {
      minLength: 20,
      maxLength: 20,
    });
    fc.assert(
      fc.property(fc.array(fc.tuple(atom, repeat), { maxLength: 3 }), texts, (steps, samples) => {
        const glob = new PatternMatcher(steps.flat().join(''), PATTERN_ADVANCED_GLOB);
        const atomic = steps.map((step, index) => `(?=(${step.join('')}))\\${index + 1}`);
        const expression = new RegExp(`^${atomic.join('')}$`);
        expect(samples.filter((text) => glob.match(text))).toEqual(
          samples.filter((text) => expression.test(text)),
        );
      }),
      { seed: 6, numRuns: 200 },
    );
  });

  it.each(['*a', 'a**', '[a', '[]', '[^]', 'a{2', 'a{x}', 'a{3,2}', 'a\\'])(
    'that is advanced cannot be %s',
    (pattern) => {
      expect(() => new PatternMatcher(pattern, PATTERN_ADVANCED_GLOB)).toThrow(/malformed/);
    },
  );
});
