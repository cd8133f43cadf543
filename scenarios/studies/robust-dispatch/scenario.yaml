# Distributionally robust day-ahead orders, carbon capture and a carbon ladder, after Wang et al.
# Values are the paper's unless marked "assumed", "inferred" from its table 4, or "sized" so that mode 1 has its totals.
# Without a variant this is mode 2. See docs/studies/robust-dispatch.md.
format: 1
currency: CNY
time: {start: "2021-11-08 00:00", zone: Europe/Berlin, step: 1 h, duration: 24 h}  # the date is assumed

carriers:
  electricity: {balancing: [battery, wind, pv]}  # an unforeseen surplus is curtailed

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 2 MW  # assumed
    price: 0.35 CNY/kWh
    imbalance_price: 1.05 CNY/kWh  # assumed: the paper allows no purchase beyond the order
  gas_main: {type: supply, carrier: gas, max_import: 2 MW, price: 0.35 CNY/kWh}  # assumed
  grid_co2:
    type: emission_curve
    devices: [grid]
    constant: 36 kg/h
    linear: -0.38 kg/kWh
    quadratic: 0.0034 kg/kWh/kW
    max_power: 1200 kW
    tolerance: 0.02
  gas_co2:
    type: emission_curve
    devices: [chp, boiler, methanation]
    constant: 3 kg/h
    linear: -0.004 kg/kWh
    quadratic: 0.001 kg/kWh/kW
    max_power: 1500 kW
    tolerance: 0.02

  wind:
    type: renewable
    available:
      sum:
        - daily: {"00:00": 1.46, "02:00": 1.50, "04:00": 1.40, "06:00": 1.19, "08:00": 0.93, "10:00": 0.70,
                  "12:00": 0.54, "14:00": 0.50, "16:00": 0.60, "18:00": 0.81, "20:00": 1.07, "22:00": 1.30}
          unit: kW
          scale: 459  # sized
        - {file: "bundled:year.csv", column: wind, unit: kW, scale: 120}  # assumed: a tenth of the farm follows the weather
    curtailment_cost: 0.2 CNY/kWh
  pv:
    type: renewable
    available: {file: "bundled:year.csv", column: pv, unit: kW, scale: 250}
    curtailment_cost: 0.2 CNY/kWh

  # The electric load has the paper's mean of 800 kW. The heat load is sized, and the gas load assumed.
  electric_load: {type: demand, carrier: electricity, power: {file: day.csv, repeat: true, column: electricity, unit: kW, scale: 800}}
  heat_load: {type: demand, carrier: heat, power: {file: day.csv, repeat: true, column: heat, unit: kW, scale: 627}}
  gas_load: {type: demand, carrier: gas, power: {file: day.csv, repeat: true, column: gas, unit: kW, scale: 250}}

  chp:  # 92% in all; the split is assumed
    type: chp
    rated_input: 600 kW
    ramp: 120 kW/h
    electric_efficiency: 0.4
    heat_efficiency: 0.52
  boiler: {type: boiler, rated_input: 800 kW, ramp: 160 kW/h, efficiency: 0.95}
  electrolyser: {type: converter, input: electricity, rated_input: 500 kW, ramp: 100 kW/h, outputs: {hydrogen: 0.87}}
  fuel_cell:  # 95% in all; the split and the range of eq. 13's ratio are assumed
    type: chp
    input: hydrogen
    rated_input: 250 kW
    ramp: 50 kW/h
    electric_efficiency: 0.5
    heat_efficiency: 0.45
    min_heat_to_power: 0.6
    max_heat_to_power: 2
  methanation: {type: methanation, rated_input: 250 kW, ramp: 50 kW/h, efficiency: 0.6, co2_from: [capture]}
  capture:
    type: carbon_capture
    co2_from: [gas_co2]
    rated_input: 250 kW
    ramp: 50 kW/h
    capture_rate: 0.6
    specific_energy: 0.27 kWh/kg  # assumed
    fixed_input: 10 kW  # assumed; eq. 6 draws it in every hour
    min_input: 10 kW
    must_run: true
    upkeep: 0.2 CNY/kWh  # sized
    storage_price: 0 CNY/t  # the paper has no cost of storage

  # The efficiencies, and that the stores start and end half full, are assumed.
  battery: &store
    type: storage
    carrier: electricity
    capacity: 450 kWh
    max_charge: 90 kW
    max_discharge: 90 kW
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_level: 0.1
    max_level: 0.9
    final_level: 0.5
  heat_tank: {<<: *store, carrier: heat, capacity: 500 kWh, max_charge: 100 kW, max_discharge: 100 kW}
  gas_tank: {<<: *store, carrier: gas, capacity: 150 kWh, max_charge: 30 kW, max_discharge: 30 kW}
  hydrogen_tank: {<<: *store, carrier: hydrogen, capacity: 200 kWh, max_charge: 40 kW, max_discharge: 40 kW}

markets:
  carbon: {price: 300 CNY/t, growth: 0.25, interval: 2 t, tiers: 7, period: 24 h}  # inferred

forecast:
  type: outcomes
  outcomes: {type: history, series: [wind, pv], days: 90, count: 5}  # the number of days is assumed

controller: {type: robust, horizon: 24 h, replan: 1 h, confidence_1: 0.99, confidence_inf: 0.99}

variants:
  1-flat-price:  # assumed to be the printed ladder's base price
    markets.carbon: {price: 100 CNY/t}
  1-flat-price-as-implied:  # the paper's carbon cost of mode 1, divided by its emissions
    markets.carbon: {price: 500 CNY/t}
  2-ladder: {}
  2-ladder-as-printed:
    markets.carbon:
      period: 24 h
      price: 100 CNY/t
      thresholds: [{above: 9500 kg, price: 150 CNY/t}, {above: 10500 kg, price: 200 CNY/t}]
  3-plain-power-to-gas:  # one unit with the efficiency of the electrolyser and the reactor together
    devices.electrolyser: null
    devices.fuel_cell: null
    devices.hydrogen_tank: null
    devices.capture: null
    devices.methanation: null
    devices.power_to_gas: {type: converter, input: electricity, rated_input: 500 kW, ramp: 100 kW/h, outputs: {gas: 0.522}}
    devices.gas_co2.devices: [chp, boiler, power_to_gas]
  norm-1-alone:
    controller.confidence_1: 0.5
    controller.confidence_inf: null
  norm-inf-alone:
    controller.confidence_1: null
  both-norms:
    controller.confidence_1: 0.5
  seven-tiers:  # of section 4.3; the width is inferred
    markets.carbon: {price: 200 CNY/t, growth: 0.2, interval: 2 t, tiers: 7, period: 24 h}
