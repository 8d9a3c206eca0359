// The charts of the HTML report, drawn in the browser by uPlot.
import { packageSource } from '../../../core/packages.ts'
import { escaped } from '../../../report/formats/run/markup.ts'
import type { LoadFigures } from '../report.ts'
import { type TimedPart, timedParts } from '../statistics.ts'
import type { StepFigures } from '../timeline.ts'

interface Series {
  label: string
  /** A class of the stylesheet, whose `fill` is the colour. */
  tone: string
  values: (number | null)[]
}

interface Chart {
  title: string
  unit: string
  stacked?: boolean
  series: Series[]
}

export const chartStyle = `
.charts{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(26rem,100%),1fr));gap:1rem}
.chart{min-width:0;margin:0;padding:.75rem}
.chart>*+*{border:0}
figcaption{font-weight:600}
.queue{fill:#8a94a3}.failures{fill:#e5484d}.download,.other{fill:#c2699c}
.uplot,.u-wrap{position:relative}
.uplot canvas{display:block;width:100%;height:100%}
.u-over,.u-under,.u-axis,.u-select,.u-cursor-x,.u-cursor-pt{position:absolute}
.u-select,.u-cursor-x,.u-cursor-pt{top:0;left:0;pointer-events:none}
.u-select{background:#8884}
.u-cursor-x{height:100%;border-right:1px dashed var(--quiet)}
.u-cursor-pt{border-radius:50%}
.uplot>.u-wrap .u-off{display:none}
.u-legend,.u-legend *{display:inline-block;padding:0;font-size:13px;font-weight:400}
.u-series{margin-right:.9rem;font-variant-numeric:tabular-nums}
.u-series th{cursor:pointer;color:var(--quiet)}
.u-series.u-off{opacity:.4}
.u-marker{width:.7rem;height:.7rem;margin-right:.3rem;border-radius:2px}
.u-series:first-child .u-marker{display:none}
.u-legend .u-value{margin-left:.3rem}
`

/** It draws again when the theme or the width changes. A stacked series is drawn as its sum with those below. */
const drawing = `
const dark = matchMedia('(prefers-color-scheme:dark)')
const figure = (value) => Number(value.toPrecision(4)).toLocaleString('en')
const clock = (s) => s < 120 ? figure(s) + 's' : Math.floor(s / 60) + 'm' + (s % 60 ? Math.round(s % 60) + 's' : '')
let plots = []
function draw() {
  for (const plot of plots) plot.destroy()
  const theme = (name) => getComputedStyle(document.body).getPropertyValue(name)
  const grid = { stroke: theme('--line'), width: 1 }
  const axis = { stroke: theme('--quiet'), grid, ticks: grid }
  plots = [...document.querySelectorAll('.plot')].map((box) => {
    const { times, unit, stacked, series } = JSON.parse(box.dataset.chart)
    let below = times.map(() => 0)
    const drawn = series.map(({ label, tone, values }) => {
      box.className = tone
      const colour = getComputedStyle(box).fill
      box.className = 'plot'
      if (stacked) below = below.map((sum, at) => values[at] === null ? null : sum + values[at])
      const value = (_plot, _value, _series, at) => values[at] == null ? '' : figure(values[at]) + unit
      return { label, value, data: stacked ? below : values, stroke: colour, fill: stacked ? colour : undefined, width: stacked ? 0 : 2, points: { show: times.length < 3 || undefined, space: 1000, size: 7, fill: colour } }
    })
    if (stacked) drawn.reverse()
    return new uPlot({
      width: box.clientWidth,
      height: 210,
      cursor: { y: false, sync: { key: 'load' } },
      legend: { markers: { width: 0, fill: (_plot, index) => drawn[index - 1]?.stroke } },
      scales: { x: { time: false, range: (_plot, min, max) => [min, max > min ? max : min + 1] }, y: { range: (_plot, _min, max) => [0, max * 1.08 || 1] } },
      axes: [
        { ...axis, size: 30, incrs: [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 21600, 86400, 864000], values: (_plot, ticks) => ticks.map(clock) },
        { ...axis, size: 60, values: (_plot, ticks) => ticks.map(figure) },
      ],
      series: [{ label: 'Time', value: (_plot, s) => s == null ? '' : clock(s) }, ...drawn],
    }, [times, ...drawn.map(({ data }) => data)], box)
  })
}
draw()
dark.addEventListener('change', draw)
addEventListener('resize', draw)
`

/** The library's file requires the chunk of the bundler's helpers, and uses none of them. */
export function chartScript(): string {
  const library = packageSource('uplot').replaceAll('</', '<\\/')
  return `\n// uPlot, by Leon Sorokin, under the MIT licence.
const uPlot = ((module, require) => {\n${library}\nreturn module.exports.default })({}, () => {})${drawing}`
}

const failureTones = ['failures', 'connect', 'tls', 'other', 'dns', 'queue']

function chartsOf({ timeline, errors, timing }: LoadFigures, labelOf: (part: TimedPart) => string): Chart[] {
  const series = (
    label: string,
    tone: string,
    valueIn: (step: StepFigures) => number | null | undefined,
  ): Series => ({
    label,
    tone,
    values: timeline.map((step) => valueIn(step) ?? null),
  })
  const perSecond = (count: number, { durationMs }: StepFigures): number => (count * 1000) / durationMs
  const kinds = Object.keys(errors) as (keyof typeof errors)[]
  const points = [
    ['median', 'wait'],
    ['p90', 'send'],
    ['p99', 'connect'],
    ['max', 'failures'],
  ] as const
  return [
    {
      title: 'Rate, a second',
      unit: '/s',
      series: [
        series('started', 'send', (step) => step.requestsPerSecond),
        series('ended', 'wait', (step) => perSecond(step.completed, step)),
      ],
    },
    {
      title: 'Failures, a second',
      unit: '/s',
      stacked: kinds.length > 0,
      series:
        kinds.length === 0
          ? [series('none', 'queue', () => 0)]
          : kinds.map((kind, index) =>
              series(kind, failureTones[index % failureTones.length] ?? '', (step) =>
                perSecond(step.errors[kind] ?? 0, step),
              ),
            ),
    },
    {
      title: 'Latency, in ms',
      unit: ' ms',
      series: points.map(([point, tone]) => series(point, tone, (step) => step.timing.total?.[point])),
    },
    {
      title: 'The mean of each phase, in ms',
      unit: ' ms',
      stacked: true,
      series: timedParts
        .filter((part) => part !== 'total' && timing[part])
        .map((part) => series(labelOf(part), part, (step) => step.timing.total && (step.meanMs[part] ?? 0))),
    },
  ]
}

export function chartsHtml(figures: LoadFigures, labelOf: (part: TimedPart) => string): string {
  if (figures.timeline.length === 0) return ''
  const times = figures.timeline.map(({ startMs }) => startMs / 1000)
  const charts = chartsOf(figures, labelOf)
    .filter(({ series }) => series.length > 0)
    .map(
      ({ title, ...chart }) => `<figure class="card chart"><figcaption>${title}</figcaption>
<div class="plot" data-chart="${escaped(JSON.stringify({ times, ...chart }))}"></div></figure>`,
    )
  return `<section><h2>Over time <small class="quiet">Drag to zoom in, and double-click to zoom out</small></h2>
<noscript><p>The charts need JavaScript.</p></noscript><div class="charts">${charts.join('\n')}</div></section>`
}
