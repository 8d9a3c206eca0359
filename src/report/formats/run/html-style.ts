export const stylesheet = `
:root{color-scheme:light dark;--page:#f5f6f8;--card:#fff;--well:#f3f4f7;--line:#dcdfe5;--ink:#1c2128;
--quiet:#5d6673;--good:#17753a;--bad:#c3262e;--caution:#8a5d00}
@media(prefers-color-scheme:dark){:root{--page:#111418;--card:#1a1e24;--well:#12161b;--line:#323944;
--ink:#e3e7ed;--quiet:#99a3b1;--good:#56c878;--bad:#ff8580;--caution:#e2b341}}
*{box-sizing:border-box}
body{max-width:68rem;margin:0 auto;padding:2rem 1rem;background:var(--page);color:var(--ink);
font:15px/1.5 system-ui,sans-serif;overflow-wrap:anywhere}
h1{margin:0;font-size:1.6rem}
h2{margin:1.75rem 0 .5rem;font-size:1.05rem}
h2 small{margin-left:.5rem;font-weight:400}
h3{margin:1rem 0 .5rem;font-size:.9rem}
p{margin:.25rem 0}
pre,code{font:13px/1.5 ui-monospace,Menlo,Consolas,monospace}
pre{margin:.5rem 0;padding:.6rem .8rem;max-height:26rem;overflow:auto;white-space:pre-wrap;
background:var(--well);border-radius:4px}
.good,.passed .mark{color:var(--good)}
.bad,.failed .mark,.error .mark{color:var(--bad)}
.caution{color:var(--caution)}
.quiet,.skipped>summary{color:var(--quiet)}
.tally,.checks{display:flex;flex-wrap:wrap;gap:.25rem .5rem;margin:.75rem 0;padding:0;list-style:none}
.tally li{padding:.2rem .8rem;background:var(--card);border:1px solid var(--line);border-radius:1rem;font-weight:600}
.checks{gap:0 1.25rem;margin:.25rem 0}
.card{background:var(--card);border:1px solid var(--line);border-radius:6px}
.card>*+*{border-top:1px solid var(--line)}
summary{cursor:pointer}
.request>summary{display:flex;gap:.75rem;padding:.5rem 1rem;font-variant-numeric:tabular-nums}
.request>summary:hover{background:var(--well)}
.request>summary>*{flex:none}
.request>summary::after{content:"▸";width:.75rem;color:var(--quiet)}
.request[open]>summary::after{content:"▾"}
.request>summary>.name{flex:1;font-weight:600}
.mark{width:1rem;text-align:center;font-weight:700}
.time{width:4.5rem;text-align:right}
.inside{padding:.25rem 1rem .75rem 2.75rem}
.card>.inside{padding:.5rem 1rem}
.finding{border-left:3px solid var(--quiet)}
.finding.failed,.finding.error{border-color:var(--bad)}
.finding.warning{border-color:var(--caution)}
.waterfall{width:100%;margin-bottom:.5rem;border-collapse:collapse;table-layout:fixed;font-size:13px}
.waterfall th{width:9rem;text-align:left;font-weight:400;color:var(--quiet)}
.waterfall .figure{width:6.5rem;padding-right:1rem;text-align:right;font-variant-numeric:tabular-nums}
.waterfall svg{display:block;width:100%;height:10px;background:var(--well)}
.dns{fill:#1ba5b5}.connect,.proxy{fill:#dd9426}.tls{fill:#a767dd}.send,.download{fill:#4585e8}.wait{fill:#35a85b}
.messages{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(22rem,100%),1fr));gap:0 1rem}
.tally a{color:inherit;font-weight:400}
.route{display:flex;flex-wrap:wrap;align-items:baseline;gap:.25rem .75rem;padding:.4rem 1rem}
.route>code{flex:1 1 14rem}
.statuses{display:flex;flex-wrap:wrap;gap:.25rem;margin-left:auto;font-size:13px}
.statuses>*{padding:0 .5rem;border:1px solid;border-radius:1rem}
.statuses>.unseen{border-style:dashed}
@media(max-width:40rem){.inside{padding-left:1rem}}
`
