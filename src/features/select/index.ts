export { type Cell, type Row, recordOf, Selector } from './selector.ts'
export { rowWriter } from './table.ts'
export { type SelectView, selectView } from './view.ts'
