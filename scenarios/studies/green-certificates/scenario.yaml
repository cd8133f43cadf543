# Green certificates joined to a carbon ladder, with hydrogen and demand response, after Cai et al.
# Values are the paper's unless marked "assumed", or "sized" so that case 1 has the paper's totals.
# Without a variant this is case 5. See docs/studies/green-certificates.md.
format: 1
currency: CNY
time: {start: "2021-05-10 00:00", zone: Europe/Berlin, step: 1 h, duration: 24 h}  # the date is assumed

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 4 MW  # assumed
    price: &tariff
      {daily: {"07:00": 0.73, "11:00": 1.21, "14:00": 0.73, "18:00": 1.21, "22:00": 0.45}, unit: CNY/kWh}
    max_export: 300 kW  # assumed
    export_price: 0.25 CNY/kWh  # assumed
    emissions: 1.08 kg/kWh
    quota: 0.728 kg/kWh
  gas_main:  # as printed, gas is cheapest at the peak, and its quota exceeds its emissions
    type: supply
    carrier: gas
    max_import: 3 MW  # assumed
    price: &gas_tariff
      {daily: {"07:00": 0.35, "11:00": 0.25, "14:00": 0.35, "18:00": 0.25, "22:00": 0.48}, unit: CNY/kWh}
    emissions: 0.234 kg/kWh
    quota: 0.385 kg/kWh

  # The other profiles' sizes are assumed, and so are all the parameters of the four loads' response.
  wind:
    type: renewable
    available: {file: day.csv, repeat: true, column: wind, unit: kW, scale: 2260}  # sized
    curtailment_cost: 0.2 CNY/kWh
    upkeep: &upkeep 0.026 CNY/kWh  # sized
  pv:
    type: renewable
    available: {file: "bundled:year.csv", column: pv, unit: kW, scale: 1000}
    curtailment_cost: 0.2 CNY/kWh
    upkeep: *upkeep

  electric_load:
    type: elastic_demand
    carrier: electricity
    power: {file: day.csv, repeat: true, column: electricity, unit: kW, scale: 2700}  # sized
    reference_price: 0.765 CNY/kWh  # the tariff's mean
    price: *tariff
    periods: &periods
      peak: ["11:00-14:00", "18:00-22:00"]
      flat: ["07:00-11:00", "14:00-18:00"]
      valley: ["22:00-07:00"]
    self_elasticity: -0.1
    cross_elasticity: {peak: {flat: 0.012, valley: 0.016}, flat: {valley: 0.01}}
    make_up: true
  gas_load:
    type: elastic_demand
    carrier: gas
    power: {file: day.csv, repeat: true, column: gas, unit: kW, scale: 500}
    reference_price: 0.37 CNY/kWh  # the tariff's mean
    price: *gas_tariff
    periods: *periods
    self_elasticity: -0.2
    cross_elasticity: {peak: {flat: 0.025, valley: 0.03}, flat: {valley: 0.02}}
    make_up: true
  heat_load: &comfort
    type: comfort_demand
    carrier: heat
    power: {file: day.csv, repeat: true, column: heat, unit: kW, scale: 850}
    max_decrease: 0.1
    max_increase: 0.1
    compensation: 0.03 CNY/kWh
    threshold: 40 kW
    high_compensation: 0.05 CNY/kWh
  cooling_load:
    <<: *comfort
    carrier: cooling
    power: {file: "bundled:year.csv", column: cooling, unit: kW, scale: 1500}

  # Capacities are taken as inputs, and ramps as 20% of them an hour. The paper's upkeep is for a kWh of output.
  turbine:  # the split of its 92% is assumed
    {type: gas_turbine, rated_input: 600 kW, ramp: 120 kW/h, electric_efficiency: 0.35, heat_efficiency: 0.57, upkeep: 0.0368 CNY/kWh}
  boiler: {type: boiler, rated_input: 800 kW, ramp: 160 kW/h, efficiency: 0.95, upkeep: 0.02375 CNY/kWh}
  absorption_chiller: {type: absorption_chiller, rated_input: 800 kW, ramp: 160 kW/h, cop: 0.87, upkeep: 0.02436 CNY/kWh}
  electric_chiller: {type: electric_chiller, rated_input: 600 kW, ramp: 120 kW/h, cop: 2.8, upkeep: 0.0672 CNY/kWh}
  electrolyser:
    {type: converter, input: electricity, rated_input: 600 kW, ramp: 120 kW/h, outputs: {hydrogen: 0.89}, upkeep: 0.0267 CNY/kWh}
  methanation:  # free CO₂ is assumed
    {type: methanation, rated_input: 300 kW, ramp: 60 kW/h, efficiency: 0.65, co2_price: 0 CNY/t, upkeep: 0.01625 CNY/kWh}
  fuel_cell:  # the split of its 95% is assumed
    {type: converter, input: hydrogen, rated_input: 250 kW, ramp: 50 kW/h, outputs: {electricity: 0.5, heat: 0.45}, upkeep: 0.02375 CNY/kWh}

  battery: &store
    type: storage
    carrier: electricity
    capacity: 450 kWh
    max_charge: 90 kW
    max_discharge: 90 kW
    charge_efficiency: 0.95  # assumed
    discharge_efficiency: 0.95  # assumed
    min_level: 0.1
    max_level: 0.9
    final_level: 0.5  # as it starts
    upkeep: 0.018 CNY/kWh
  heat_tank: {<<: *store, carrier: heat, capacity: 500 kWh, max_charge: 100 kW, max_discharge: 100 kW, upkeep: 0.016 CNY/kWh}
  gas_tank: {<<: *store, carrier: gas, capacity: 150 kWh, max_charge: 30 kW, max_discharge: 30 kW}
  hydrogen_tank: {<<: *store, carrier: hydrogen, capacity: 200 kWh, max_charge: 40 kW, max_discharge: 40 kW, upkeep: 0.02 CNY/kWh}
  cold_tank: {<<: *store, carrier: cooling, capacity: 300 kWh, max_charge: 60 kW, max_discharge: 60 kW, upkeep: 0.016 CNY/kWh}

markets:
  carbon: {price: 250 CNY/t, period: 24 h, interval: 2 t, tiers: 5, growth: 0.25}
  green_certificates:
    period: 24 h
    earned_by: [wind, pv]
    owed_by: [electric_load]
    quota: 0.2  # assumed
    price: 100 CNY/MWh
    penalty: 300 CNY/MWh
    offset: 1.08 kg/kWh  # assumed: what the grid's power emits
    offset_share: 0.5  # assumed

controller: {type: milp, horizon: 24 h, replan: 24 h}

variants:
  1-plain:
    <<: &case_2
      markets: null
      devices.electrolyser: null
      devices.methanation: null
      devices.fuel_cell: null
      devices.hydrogen_tank: null
    devices.electric_load.responsive: false
    devices.gas_load.responsive: false
    devices.heat_load.responsive: false
    devices.cooling_load.responsive: false
  2-demand-response: *case_2
  3-hydrogen:
    markets: null
  4-ladder:
    markets.green_certificates: null
  5-certificates: {}
