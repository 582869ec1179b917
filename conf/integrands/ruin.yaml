description: The gambler's ruin; a simulator with a random cost.
label: gambler's ruin
simulate: mcpipe.simulators.gamblers_ruin
params: {stake: 4, goal: 10, p: 0.48}
exact: 1 - ((1 - p)^stake / p^stake - 1) / ((1 - p)^goal / p^goal - 1)
controls:
  luck: {mean: 0}
