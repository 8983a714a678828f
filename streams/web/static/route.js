// What is on show lives in the address's fragment, so every view can be linked to.

/** Such as `{mpan, month, zoom, day}` or `{month, q, sort, after}`. */
export function route() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  const fields = Object.fromEntries(new URLSearchParams(query));
  const month = /^(199\d|20\d\d)-(0[1-9]|1[0-2])$/.test(fields.month) ? fields.month : undefined;
  return { ...fields, month, mpan: path.match(/^\/sites\/(\w+)$/)?.[1] };
}

export function queryOf(fields) {
  const query = String(new URLSearchParams(Object.entries(fields).filter(([, value]) => value)));
  return query && `?${query}`;
}

export const linkTo = ({ mpan, ...fields }) => `#/${mpan ? `sites/${mpan}` : ""}${queryOf(fields)}`;
export const linkWith = (changes) => linkTo({ ...route(), ...changes });
export const go = (changes) => location.assign(linkWith(changes));
