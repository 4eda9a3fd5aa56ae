import {
  type Attributes,
  isSpanContextValid,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import type { Settings } from '../settings.js'
import { VERSION } from '../version.js'

const tracer = trace.getTracer('gatepost', VERSION)

/** Exports spans over OTLP if an endpoint is set. Returns what sends the last of them. */
export async function startExporting(settings: Settings): Promise<() => Promise<void>> {
  const endpoint = settings.OTEL_EXPORTER_OTLP_TRACES_ENDPOINT ?? settings.OTEL_EXPORTER_OTLP_ENDPOINT
  if (!endpoint || settings.OTEL_SDK_DISABLED || settings.OTEL_TRACES_EXPORTER === 'none') return async () => undefined
  const { BatchSpanProcessor, NodeTracerProvider } = await import('@opentelemetry/sdk-trace-node')
  const { OTLPTraceExporter } = await import('@opentelemetry/exporter-trace-otlp-http')
  const { detectResources, envDetector, resourceFromAttributes } = await import('@opentelemetry/resources')
  const ours = resourceFromAttributes({ 'service.name': 'gatepost', 'service.version': VERSION })
  const provider = new NodeTracerProvider({
    resource: ours.merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter())],
  })
  // Parents are passed by hand, so nothing needs the context manager, which slows every promise.
  provider.register({ contextManager: null })
  return () => provider.shutdown().catch(() => undefined)
}

/** Gives each request a span that continues the caller's trace. With no provider registered it does not, and says so. */
export function traceRequests(app: FastifyInstance): boolean {
  app.decorateRequest('span', undefined)
  // A span that is never ended is never exported. Without a provider it has no identity.
  if (!isSpanContextValid(tracer.startSpan('probe', { root: true }).spanContext())) return false
  app.addHook('onRequest', (request, reply, done) => {
    const route = request.routeOptions.url
    if (route === '/healthz' || route === '/readyz') return done()
    const attributes = { 'http.request.method': request.method, 'http.route': route, 'gatepost.request_id': request.id }
    const parent = propagation.extract(ROOT_CONTEXT, request.headers)
    const span = tracer.startSpan(
      `${request.method} ${route ?? ''}`.trim(),
      { kind: SpanKind.SERVER, attributes },
      parent,
    )
    request.span = span
    reply.raw.once('close', () => {
      span.setAttribute('http.response.status_code', reply.raw.statusCode)
      if (reply.raw.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR })
      span.end()
    })
    done()
  })
  return true
}

/** Runs part of a request in a span of its own. */
export async function traced<T>(
  request: FastifyRequest,
  name: string,
  work: () => Promise<T>,
  describe?: (result: T) => Attributes,
): Promise<T> {
  const span = request.span && tracer.startSpan(name, {}, trace.setSpan(ROOT_CONTEXT, request.span))
  try {
    const result = await work()
    if (describe) span?.setAttributes(describe(result))
    return result
  } catch (error) {
    span?.setStatus({ code: SpanStatusCode.ERROR })
    throw error
  } finally {
    span?.end()
  }
}

declare module 'fastify' {
  interface FastifyRequest {
    span: Span | undefined
  }
}
