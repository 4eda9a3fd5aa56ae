/** Injects the client: `@Inject(GATEPOST) gate: Client`. */
export const GATEPOST: symbol = Symbol.for('gatepost.client')

/** Nest names it when a guarded controller's app lacks the module. */
export const OPTIONS = 'the options of GatepostModule.forRoot()'
