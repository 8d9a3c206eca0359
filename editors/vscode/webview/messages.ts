/** From the page to the extension. */
export type PageMessage =
  | { type: 'ready' }
  | { type: 'cancel' }
  | { type: 'copy'; text: string }
  | { type: 'save'; id: number }
  | { type: 'reveal'; id: number; failure: number }
