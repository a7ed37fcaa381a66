# The figures are made up.
version: 1
title: Inspecting and replacing the hangers of a footbridge
units: {time: year, cost: kEUR}

parameters:
  years: 25
  access: 12  # closing the bridge and hiring a platform

system:
  components:
    hanger:
      model: chain
      count: 16
      states: {sound: 1, rusty: 1, cracked: 1, broken: 0}
      transitions:
        - [0.93, 0.07, 0.00, 0.00]
        - [0.00, 0.90, 0.10, 0.00]
        - [0.00, 0.00, 0.85, 0.15]
        - [0.00, 0.00, 0.00, 1.00]
  blocks:
    deck: {rule: k-of-n, k: 14, of: [hanger]}

problem:
  kind: inspect-repair
  horizon: =years
  time_step: 1
  discount: 0.96
  setup_cost: =access
  inspection:
    cost: 0.5
    confusion:
      - [0.90, 0.10, 0.00, 0.00]
      - [0.15, 0.75, 0.10, 0.00]
      - [0.05, 0.15, 0.80, 0.00]
      - [0.00, 0.00, 0.00, 1.00]
  repair: {cost: 8}
  failure_cost: 2000

objectives:
  - minimize: total_cost
