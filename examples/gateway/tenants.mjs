// Each tenant's settings. A migration has emptied acme's row, for examples/incidents.mjs.
const SETTINGS = new Map([['acme', null]]);
const DEFAULTS = { maxQuantity: 100 };

export function maxQuantityOf(tenant) {
  const settings = SETTINGS.has(tenant) ? SETTINGS.get(tenant) : DEFAULTS;
  return settings.maxQuantity;
}
