# A water works of 54 components. All its numbers are assumed: none comes from a real plant's records.
version: 1
title: Crews, stocks, redundancy and an overhaul interval for a water works
units: {time: month, cost: EUR, wear: mm}

decisions:
  fitters: {integer: [1, 4]}
  electricians: {integer: [1, 3]}
  pump_kits: {integer: [0, 7]}
  actuators: {integer: [0, 6]}
  high_lift_pumps: {integer: [3, 6]}  # three run, and any others are in standby
  overhaul: {real: [12, 48], step: 6}

system:
  components:  # capacities are in megalitres a day
    screen: {model: gamma, shape: 0.5, rate: 4, failure_level: 8, count: 2, capacity: 60}
    intake_pump: {model: weibull, shape: 2.2, scale: 40, count: 3, capacity: 30, age: 12}
    coagulant_pump: {model: weibull, shape: 1.6, scale: 30, count: 2, capacity: 60}
    mixer: {model: weibull, shape: 2, scale: 90, count: 4, capacity: 15}
    scraper: {model: gamma, shape: 0.4, rate: 4, failure_level: 8, count: 4, capacity: 15}
    filter_valve: {model: weibull, shape: 1.8, scale: 70, count: 16, capacity: 4}
    backwash_pump: {model: weibull, shape: 2.2, scale: 55, count: 2, capacity: 60}
    blower: {model: weibull, shape: 2, scale: 60, count: 2, capacity: 60}
    uv_bank: {model: weibull, shape: 3, scale: 45, count: 6, capacity: 12}
    chlorinator: {model: weibull, shape: 1.6, scale: 30, count: 2, capacity: 60}
    high_lift_pump: {model: weibull, shape: 2.4, scale: 36, count: =high_lift_pumps, capacity: 20}
    analyser: {model: exponential, mean: 50, count: 3, capacity: 60}
    controller: {model: exponential, mean: 120, count: 2, capacity: 60}
    transformer: {model: weibull, shape: 2.5, scale: 400, count: 2, capacity: 60, age: 180}
  standby:
    - {of: [intake_pump], active: 2, start_failure: 0.02}
    - {of: [coagulant_pump], start_failure: 0.02}
    - {of: [backwash_pump], start_failure: 0.02}
    - {of: [blower], start_failure: 0.02}
    - {of: [chlorinator], start_failure: 0.02}
    - {of: [high_lift_pump], active: 3, dormancy: 0.1, start_failure: 0.02}
  blocks:
    screening: {rule: parallel, of: [screen]}
    intake: {rule: sum, of: [intake_pump]}
    dosing: {rule: parallel, of: [coagulant_pump]}
    mixing: {rule: sum, of: [mixer]}
    settling: {rule: sum, of: [scraper]}
    filters: {rule: sum, of: [filter_valve]}
    backwash: {rule: parallel, of: [backwash_pump]}
    air: {rule: parallel, of: [blower]}
    uv: {rule: sum, of: [uv_bank]}
    chlorination: {rule: parallel, of: [chlorinator]}
    delivery: {rule: sum, of: [high_lift_pump]}
    quality: {rule: k-of-n, k: 2, of: [analyser]}
    control: {rule: parallel, of: [controller]}
    power: {rule: parallel, of: [transformer]}
    works:
      rule: series
      of: [screening, intake, dosing, mixing, settling, filters, backwash, air, uv, chlorination, delivery, quality,
           control, power]

problem:
  kind: maintenance
  horizon: 120
  discount_rate: 0.004  # a month: about 5 % a year
  shortfall_cost: 30000  # for each megalitre a day below the 60 of a new works, and month
  inspection: {interval: 6, setup_cost: 800}
  corrective: {cost: 4000, duration: {distribution: lognormal, mu: -1.1, sigma: 0.5}}
  crews:
    mechanical:
      size: =fitters
      cost_rate: 3200
      of: [screen, intake_pump, coagulant_pump, mixer, scraper, filter_valve, backwash_pump, blower, high_lift_pump]
    electrical:
      size: =electricians
      cost_rate: 3600
      of: [uv_bank, chlorinator, analyser, controller, transformer]
  spares:
    pump_kit: {of: [intake_pump, backwash_pump, high_lift_pump], stock: =pump_kits, lead_time: 3, holding_cost: 250}
    actuator: {of: [filter_valve], stock: =actuators, lead_time: 2, holding_cost: 60}
  overrides:
    screen: {preventive: {threshold: 6.5, cost: 3000, duration: 0.1}, corrective: {cost: 12000}}
    scraper: {preventive: {threshold: 6.5, cost: 4000, duration: 0.1}, corrective: {cost: 15000}, priority: 1}
    mixer: {priority: 1}
    intake_pump: {corrective: {cost: 14000}}
    transformer: {corrective: {cost: 60000, duration: 2, residual: 0.5}}
    high_lift_pump:
      preventive: {every: =overhaul, cost: 5000, duration: 0.1}
      corrective: {cost: 30000}

objectives:
  # A high-lift pump costs 45,000 EUR to install.
  - minimize: discounted_cost + 45000 * high_lift_pumps
