/** What is known of the service's time. */
export interface Clock {
  /** Its last reading, in milliseconds since 1970. */
  readonly issuedAt: number
  /** How far it is ahead of this machine's. */
  readonly skewMs: number
}

/** Of an answer that has just come. The skew is the least that explains when it was issued. */
export function clockOf(issuedAt: number, sentAt: number): Clock {
  return { issuedAt, skewMs: Math.max(0, issuedAt - Date.now()) + Math.min(0, issuedAt - sentAt) }
}
