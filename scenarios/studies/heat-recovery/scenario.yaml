# Hydrogen with heat recovery, a blending CHP unit with an ORC, and demand response, after Zhang and Yang.
# Values are the paper's unless marked "assumed", or "sized" so that case 1 has the paper's curtailment.
# Without a variant this is case 7. See docs/studies/heat-recovery.md.
format: 1
currency: CNY
time: {start: "2021-03-01 00:00", zone: Europe/Berlin, step: 1 h, duration: 24 h}  # the date is assumed

# A small surplus is curtailed, and not taken off the fuel cell, whose hydrogen would then have nowhere to go.
carriers:
  electricity: {balancing: [wind, pv, battery]}

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 1200 kW
    price: &tariff
      {daily: {"07:00": 0.88, "08:00": 1.20, "11:00": 0.88, "17:00": 1.20, "22:00": 0.88, "23:00": 0.48}, unit: CNY/kWh}
    emissions: 1.08 kg/kWh  # assumed
    quota: 0.44 kg/kWh  # assumed
  gas_main:
    type: supply
    carrier: gas
    max_import: 3 MW  # assumed
    heating_value: 9.87 kWh/m3
    price:
      daily: &gas_tariff {"05:00": 1.93, "08:00": 2.16, "12:00": 1.93, "17:00": 2.16, "18:00": 1.93, "23:00": 1.57}
      unit: CNY/m3

  wind:
    type: renewable
    available: &wind {file: day.csv, repeat: true, column: wind, unit: kW, scale: 1534}  # sized
    curtailment_cost: 0.3 CNY/kWh
  pv:
    type: renewable
    available: &pv {file: "bundled:year.csv", column: pv, unit: kW, scale: 400}  # assumed
    curtailment_cost: 0.2 CNY/kWh

  electric_load:
    type: priced_demand
    carrier: electricity
    power: {file: day.csv, repeat: true, column: electricity, unit: kW, scale: 1750}  # assumed
    reference_price: *tariff
    min_price: 0.35 CNY/kWh
    max_price: 1.30 CNY/kWh
    periods:
      peak: ["08:00-11:00", "17:00-22:00"]
      flat: ["07:00-08:00", "11:00-17:00", "22:00-23:00"]
      valley: ["23:00-07:00"]
    self_elasticity: -0.1
    cross_elasticity: {peak: {flat: 0.012, valley: 0.016}, flat: {valley: 0.01}}
    max_change: 0.2  # assumed
    min_usage_satisfaction: 0.90
    min_bill_satisfaction: 0.93
  gas_load:
    type: priced_demand
    carrier: gas
    power: {file: day.csv, repeat: true, column: gas, unit: kW, scale: 600}  # assumed
    reference_price: {daily: *gas_tariff, unit: CNY/9.87kWh}
    min_price: 1.4 CNY/9.87kWh
    max_price: 2.4 CNY/9.87kWh
    periods:
      peak: ["08:00-12:00", "17:00-18:00"]
      flat: ["05:00-08:00", "12:00-17:00", "18:00-23:00"]
      valley: ["23:00-05:00"]
    self_elasticity: -0.2
    cross_elasticity: {peak: {flat: 0.025, valley: 0.03}, flat: {valley: 0.02}}
    max_change: 0.2  # assumed
    min_usage_satisfaction: 0.85
    min_bill_satisfaction: 0.90
  homes:
    type: building
    count: 1100  # assumed: the paper's boiler runs at full load at night
    heat_loss: 0.05556 kW/K
    heat_capacity: 0.525 kWh/K  # assumed
    max_heating: 2 kW  # assumed
    outdoor_temperature: {file: "bundled:year.csv", column: air_temperature, unit: °C}
    min_temperature: 18 °C
    max_temperature: 24 °C
    target_temperature: 21 °C  # assumed
    initial_temperature: 21 °C  # assumed
    max_decrease: 0.1  # assumed: eq. 25's cap is not printed
    max_increase: 0
    end: free  # the paper has no condition on the last temperature
    compensation: 0.03 CNY/kWh
    threshold: 100 kW  # assumed
    high_compensation: 0.05 CNY/kWh

  # All upkeep is assumed, and so are the burners' emissions and quota.
  chp:
    type: chp
    rated_input: 600 kW
    ramp: 150 kW/h
    electric_efficiency: 0.45
    heat_efficiency: 0.55
    max_hydrogen_share: 0.2
    gas_heating_value: 9.87 kWh/m3
    orc: {rated_input: 200 kW, efficiency: 0.15, upkeep: 0.005 CNY/kWh}  # the paper prints 0.90
    emissions: 0.2 kg/kWh
    quota: 0.08 kg/kWh
    upkeep: 0.04 CNY/kWh
  boiler:  # 1,000 kW of heat, which moves by 200 kW/h
    type: boiler
    rated_input: 1111 kW
    ramp: 222 kW/h
    efficiency: 0.9
    emissions: 0.2 kg/kWh
    quota: 0.08 kg/kWh
    upkeep: 0.025 CNY/kWh
  electrolyser:
    type: electrolyser
    rated_input: 500 kW  # assumed, as are its alkaline cells and its thermal data
    initial_temperature: 60 °C  # assumed
    max_heat_recovery: 200 kW  # assumed
    recovery_efficiency: 0.88
    upkeep: 0.03 CNY/kWh
  methanation:
    type: methanation
    rated_input: 120 kW
    ramp: 40 kW/h
    efficiency: 0.7
    heat_recovery: 0.92
    co2_from: [boiler, chp]
    upkeep: 0.025 CNY/kWh
  fuel_cell:  # with the part-load curves of a PEM fuel cell, assumed
    type: fuel_cell
    rated_input: 300 kW
    ramp: 50 kW/h
    max_heat_recovery: 165 kW
    upkeep: 0.025 CNY/kWh

  # The capacities (four hours of charging) and the levels are assumed.
  battery: &store
    type: storage
    carrier: electricity
    capacity: 800 kWh
    max_charge: 200 kW
    max_discharge: 200 kW
    charge_efficiency: 0.97
    discharge_efficiency: 0.97
    min_level: 0.1
    max_level: 0.9
    final_level: 0.5  # as it starts
    upkeep: 0.018 CNY/kWh
  heat_tank: &tank
    {<<: *store, carrier: heat, charge_efficiency: 0.95, discharge_efficiency: 0.95, loss_per_hour: 0.02}
  gas_tank:
    {<<: *tank, carrier: gas, capacity: 600 kWh, max_charge: 150 kW, max_discharge: 150 kW, loss_per_hour: 0.03}
  hydrogen_tank:
    {<<: *tank, carrier: hydrogen, capacity: 480 kWh, max_charge: 120 kW, max_discharge: 120 kW, loss_per_hour: 0}

markets:
  carbon: {price: 268 CNY/t, period: 24 h, interval: 2 t, tiers: 4, growth: 0.15, reward_tiers: 2, reward: 0.2}

# The day is planned anew each hour, since the plan only approximates the stacks.
controller: {type: milp, horizon: 24 h, replan: 1 h, integer_horizon: 1 h}

variants:
  1-carbon-ignored:
    <<: &case_3
      <<: &case_5
        devices.chp.orc: null
        devices.electric_load.responsive: false
        devices.gas_load.responsive: false
        devices.homes.responsive: false
      devices.chp.max_hydrogen_share: 0
      devices.electrolyser: null
      devices.methanation: null
      devices.fuel_cell: null
      devices.hydrogen_tank: null
    markets.carbon.planned: false
  2-flat-price:
    <<: *case_3
    markets.carbon: {price: 268 CNY/t}
  3-ladder: *case_3
  4-hydrogen:
    <<: *case_5
    devices.electrolyser.max_heat_recovery: 0 kW
    devices.methanation.heat_recovery: 0
  5-heat-recovery: *case_5
  6-demand-response:
    devices.chp.orc: null
  7-orc: {}
  7-orc-as-printed:
    devices.chp.orc.efficiency: 0.9
  7-orc-with-risk:  # table 5's μ as probabilities, and its κ as factors on wind and PV
    controller.type: cvar
    controller.replan: 24 h
    controller.gap: 0.001
    controller.risk_weight: 0.6
    controller.confidence: 0.9  # assumed
    # Ten copies of the stacks' curves take too long to solve, so they have fixed efficiencies here.
    devices.electrolyser:  # assumed
      {type: converter, input: electricity, rated_input: 500 kW, outputs: {hydrogen: 0.65, heat: 0.18}, upkeep: 0.03 CNY/kWh}
    devices.fuel_cell:  # table 3
      {type: converter, input: hydrogen, rated_input: 300 kW, ramp: 50 kW/h, outputs: {electricity: 0.45, heat: 0.55}, upkeep: 0.025 CNY/kWh}
    forecast.outcomes:
      - {probability: 0.112, series: {wind: {sum: [*wind], scale: 0.87}, pv: {sum: [*pv], scale: 0.87}}}
      - {probability: 0.131, series: {wind: {sum: [*wind], scale: 1.1}, pv: {sum: [*pv], scale: 1.1}}}
      - {probability: 0.086, series: {wind: {sum: [*wind], scale: 0.94}, pv: {sum: [*pv], scale: 0.94}}}
      - {probability: 0.097, series: {wind: {sum: [*wind], scale: 0.85}, pv: {sum: [*pv], scale: 0.85}}}
      - {probability: 0.125, series: {wind: {sum: [*wind], scale: 1.09}, pv: {sum: [*pv], scale: 1.09}}}
      - {probability: 0.101, series: {wind: {sum: [*wind], scale: 1.14}, pv: {sum: [*pv], scale: 1.14}}}
      - {probability: 0.087, series: {wind: {sum: [*wind], scale: 0.99}, pv: {sum: [*pv], scale: 0.99}}}
      - {probability: 0.094, series: {wind: {sum: [*wind], scale: 0.89}, pv: {sum: [*pv], scale: 0.89}}}
      - {probability: 0.075, series: {wind: {sum: [*wind], scale: 1.12}, pv: {sum: [*pv], scale: 1.12}}}
      - {probability: 0.092, series: {wind: {sum: [*wind], scale: 0.89}, pv: {sum: [*pv], scale: 0.89}}}
