const round = (value) => Number(value.toPrecision(3));

export function formatRate(rate) {
  if (rate >= 1e6) return `${round(rate / 1e6)} M/s`;
  return rate >= 1e3 ? `${round(rate / 1e3)} k/s` : `${round(rate)} /s`;
}

export const formatRatio = (ratio) => `${ratio.toFixed(2)}×`;

const verdict = (met) => (met ? 'met' : 'MISSED');

function contenderRow({ name, ours, rate, slowest, fastest, ratio, growth }, { aim, bestPeer, ...race }) {
  const target = race.targets?.[name] ?? race.target;
  const notes = [
    name === bestPeer && 'best peer',
    ours && target && `target ${target}× ${verdict(ratio >= target)}`,
    ours && aim && `aim ${aim}× ${ratio >= aim ? 'met' : 'not met'}`,
    growth && `${formatRatio(growth)} the cost of an operation at ten times the size`,
  ];
  const spread = `±${Math.round(((fastest - slowest) / 2 / rate) * 100)}%`;
  return [name, formatRate(rate), spread, ratio ? formatRatio(ratio) : '', notes.filter(Boolean).join('; ')];
}

function figureRow({ label, value, unit, limit }) {
  return [
    label,
    `${round(value)} ${unit}`,
    limit === undefined ? '' : `under ${limit} ${verdict(value < limit)}`,
  ];
}

/** Aligns rows whose first and last cells are text, with numbers between. */
function formatTable(rows) {
  const pad = (cell, column) => {
    const width = Math.max(...rows.map((row) => row[column].length));
    return column === 0 || column === rows[0].length - 1 ? cell.padEnd(width) : cell.padStart(width);
  };
  return rows.map((row) => `  ${row.map(pad).join('  ')}`.trimEnd()).join('\n');
}

/** One workload's result, as text. */
export function formatResult(result) {
  const heading = `${result.name}: ${result.title}`;
  if (result.error) return `${heading}\n  FAILED: ${result.error}`;
  const rows = result.figures?.map(figureRow) ?? result.contenders.map((row) => contenderRow(row, result));
  return `${heading}\n${formatTable(rows)}`;
}
