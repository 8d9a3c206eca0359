// Taking a request apart and putting it together again.
export { type Anatomy, assemble, bodyTextOf, dissect } from './cause/anatomy.ts'
export { fieldsIn, type RequestField, withValue } from './cause/fields.ts'
export { descendantsOf, type Piece, textOf, without } from './cause/piece.ts'
export { narrows } from './cause/safety.ts'
