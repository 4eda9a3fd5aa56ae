/** The URL of a route's example. */
export function pathOf({ url, example = {} }, query = example.query) {
  const path = url.replace(/:(\w+)/g, (_, name) => encodeURIComponent(example.params?.[name] ?? 'x'))
  return query ? `${path}?${new URLSearchParams(query)}` : path
}
