// Numbers and tables as `why` prints them.

export function countText(count: number): string {
  return count.toLocaleString('en-US', { maximumFractionDigits: count < 10 ? 1 : 0 });
}

export function percentText(part: number, whole: number): string {
  const percent = whole > 0 ? (100 * part) / whole : 0;
  // Rounding must not turn a few into none, or nearly all into all.
  if (percent > 99 && percent < 100) return `${Math.floor(percent * 10) / 10}%`;
  return `${percent < 1 ? Number(percent.toPrecision(1)) : Number(percent.toPrecision(2))}%`;
}

/** Pads cells into columns. One long cell does not widen every row. */
export function tableRows(rows: string[][]): string[] {
  const widths: number[] = [];
  for (const cells of rows)
    cells.forEach((cell, place) => (widths[place] = Math.max(widths[place] ?? 0, cell.length)));
  return rows.map((cells) =>
    `  ${cells.map((cell, place) => cell.padEnd(Math.min(widths[place]!, 60))).join('   ')}`.trimEnd(),
  );
}
