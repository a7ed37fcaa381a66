# Six compressors that share their fitters and their spare rotors. All the numbers are assumed.
version: 1
title: The crew and the stock of a compressor house
units: {time: day, cost: EUR}

parameters:
  lead_time: 45
  horizon: null

decisions:
  fitters: {integer: [1, 4]}
  rotors: {integer: [0, 10]}

system:
  components:
    compressor: {model: exponential, mean: 120, count: 6, capacity: 25}
  standby:
    - {of: [compressor], active: 5, start_failure: 0.03}
  blocks:
    house: {rule: sum, of: [compressor]}

problem:
  kind: maintenance
  horizon: =horizon
  shortfall_cost: 200  # for each cubic metre a minute below the 125 of five compressors, and day
  corrective: {cost: 6000, duration: {distribution: exponential, mean: 9}}
  crews:
    workshop: {size: =fitters, cost_rate: 280}
  spares:
    store: {stock: =rotors, lead_time: {distribution: exponential, mean: =lead_time}, holding_cost: 30}

objectives:
  - minimize: cost_rate
