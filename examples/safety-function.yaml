# Every number is assumed. The rates are those of dangerous failures.
version: 1
title: The cheapest tests that keep an overfill trip in the band of SIL 2
units: {time: hour, cost: EUR}

parameters:
  limit: 1.0e-2  # on PFDavg
  stroke_coverage: 0.65

decisions:
  stroke_interval: {choice: [730, 1460, 2190, 4380]}  # 1, 2, 3 or 6 months
  proof_interval: {choice: [4380, 8760, 13140, 17520]}

system:
  components:
    transmitter: {model: exponential, rate: 1.2e-6, count: 3}
    logic: {model: exponential, rate: 2.0e-6}
    valve: {model: exponential, rate: 2.0e-6}
  blocks:
    sensors: {rule: k-of-n, k: 2, of: [transmitter]}
    trip: {rule: series, of: [sensors, logic, valve]}
  common_causes:
    - {of: [transmitter], beta: 0.1, beta_diagnosed: 0.05}

problem:
  kind: maintenance
  failures: hidden
  inspections:
    partial-stroke: {of: [valve], interval: =stroke_interval, coverage: =stroke_coverage, cost: 250}
    proof-test: {interval: =proof_interval, coverage: 0.95, cost: 400, setup_cost: 9000}
    overhaul: {interval: 87600, cost: 3000, setup_cost: 9000}
  corrective: {cost: 2500, duration: {distribution: exponential, mean: 8}}
  overrides:
    transmitter: {diagnostic_coverage: 0.8}
    logic: {diagnostic_coverage: 0.99}

objectives:
  - minimize: cost_rate

constraints:
  - unavailability < limit
