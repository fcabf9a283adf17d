// OTLP/JSON as plain objects. It shares no code with the product's own reader.

function plainValue(value = {}) {
  if (value.arrayValue) return (value.arrayValue.values ?? []).map(plainValue);
  if (value.kvlistValue) return plainMap(value.kvlistValue.values);
  return Object.values(value)[0] ?? null;
}

const plainMap = (pairs = []) =>
  Object.fromEntries(pairs.map(({ key, value }) => [key, plainValue(value)]));

function items(groups = [], scopesKey, itemsKey) {
  return groups.flatMap((group) => {
    const resource = plainMap(group.resource.attributes);
    return group[scopesKey].flatMap(({ scope, [itemsKey]: list }) =>
      list.map((item) => ({
        ...item,
        scope,
        resource,
        service: resource['service.name'],
        attributes: plainMap(item.attributes),
      })),
    );
  });
}

const spansIn = (body) =>
  items(body.resourceSpans, 'scopeSpans', 'spans').map((span) => ({
    ...span,
    failed: span.status?.code === 2,
    events: (span.events ?? []).map((event) => ({
      ...event,
      attributes: plainMap(event.attributes),
    })),
  }));

const recordsIn = (body) =>
  items(body.resourceLogs, 'scopeLogs', 'logRecords').map((record) => ({
    ...record,
    body: plainValue(record.body),
  }));

module.exports = { recordsIn, spansIn };
