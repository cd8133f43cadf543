# Coal, wind and power-to-gas on the IEEE 30-bus grid with gas and heat networks, under a carbon ladder (Cui et al.).
# "Low-carbon economic dispatch of electricity-gas-heat integrated energy system based on ladder-type carbon trading".
# What the paper does not give is marked "assumed". See docs/studies/ieee30-gas-heat.md.
format: 1
currency: CNY
time: {start: "2021-01-21 00:00", zone: Europe/Berlin, step: 1 h, duration: 24 h}

networks:
  # Buses are given by pandapower's index, which is the IEEE number less 1.
  electricity:
    builtin: case30
    planning: dc
    marginal_losses: false  # the paper's DC flow has none
    own_generation: 0
    own_loads: {file: "bundled:year.csv", column: commercial, scale: 1.058}  # the day's peak is the case's load
    lines:
      12: {max_power: 65 MVA}  # the wind line, from bus 11 to bus 9
  gas:
    pipes: gas_pipes.csv  # lengths assumed, diameters derived
    slack: 1
    pressure: 350 psi  # assumed
    heating_value: 49.12 MJ/kg  # 36 MJ/m³
    limits: {min_pressure: 115 psi, max_pressure: 400 psi}
    junctions:
      2: {min_pressure: 150 psi}
      3: {min_pressure: 150 psi}
      4: {min_pressure: 130 psi}
      5: {min_pressure: 130 psi}
    linepack: {initial_pressure: 300 psi}  # assumed
  heat:
    pipes: heat_pipes.csv  # diameters derived
    slack: 1
    flow: constant
    supply_temperature: 125 °C
    return_temperature: 45 °C
    consumer_flows: {heat_4: 120 kg/s, heat_5: 120 kg/s, heat_6: 120 kg/s}  # assumed
    limits: {min_supply_temperature: 120 °C, max_supply_temperature: 130 °C, min_return_temperature: 40 °C}

carriers:
  electricity: {balancing: [g1, g3, g5, g4, wind]}
  heat: {balancing: [boiler, g2]}

devices:
  g1:
    <<: &coal {type: generator, must_run: true, quota: 0.7 t/MWh}
    rated_output: 200 MW
    min_output: 50 MW
    ramp: 100 MW/h
    quadratic_cost: 0.0014 CNY/MWh/MW
    linear_cost: 200 CNY/MWh
    no_load_cost: 75 CNY/h
    emissions: 0.98 t/MWh
  g3:
    <<: *coal
    at: {electricity: 4}
    voltage: 1.0
    rated_output: 50 MW
    min_output: 15 MW
    ramp: 25 MW/h
    quadratic_cost: 0.0015 CNY/MWh/MW
    linear_cost: 225 CNY/MWh
    no_load_cost: 167 CNY/h
    emissions: 1.08 t/MWh
  g4:
    <<: *coal
    at: {electricity: 7}
    voltage: 1.0
    rated_output: 35 MW
    min_output: 10 MW
    ramp: 18 MW/h
    quadratic_cost: 0.0023 CNY/MWh/MW
    linear_cost: 100 CNY/MWh
    no_load_cost: 1250 CNY/h
    emissions: 0.97 t/MWh
  g5:
    <<: *coal
    at: {electricity: 12}
    voltage: 1.0
    rated_output: 30 MW
    min_output: 10 MW
    ramp: 15 MW/h
    quadratic_cost: 0.0009 CNY/MWh/MW
    linear_cost: 150 CNY/MWh
    no_load_cost: 500 CNY/h
    emissions: 1.15 t/MWh

  # Gas units emit 0.065 t and earn a quota of 0.102 t for each GJ of heat equivalent: heat, plus 6 MJ for each
  # kWh of electricity (assumed). A GJ of fuel is 0.35·(1 + 6/3.6) = 0.9333 GJ of that in g2, and 0.8 in the boiler.
  g2:
    type: converter
    input: gas
    at: {electricity: 1, gas: 5}
    outputs: {electricity: 0.35, heat: 0.35}
    rated_input: 228.57 MW  # 10 to 80 MW of electricity
    min_input: 28.57 MW
    must_run: true
    emissions: 0.060667 t/GJ
    quota: 0.0952 t/GJ
  boiler:
    type: converter
    input: gas
    at: {gas: 7}
    outputs: {heat: 0.8}
    rated_input: 100 MW  # 10 to 80 MW of heat
    min_input: 12.5 MW
    must_run: true
    emissions: 0.052 t/GJ
    quota: 0.0816 t/GJ

  wind:
    type: renewable
    at: {electricity: 10}
    available: {file: "bundled:year.csv", column: wind, unit: MW, scale: 200}
  # A tenth of the hydrogen, made at 70%, is sold. The rest becomes gas, at 60% overall. Table 1 shows that the 70% is
  # of the higher heating value: 0.07·33.33/39.41 of the lower.
  power_to_gas:
    type: converter
    input: electricity
    at: {electricity: 10, gas: 2}
    rated_input: 150 MW
    outputs: {hydrogen: 0.0592, gas: 0.54}
  hydrogen_sales: {type: supply, carrier: hydrogen, max_export: 150 MW, export_price: 40 CNY/kg}
  gas_source:  # 3 CNY/m³; ratings assumed
    {type: supply, carrier: gas, max_import: 400 MW, price: 300 CNY/MWh, max_export: 400 MW, export_price: 300 CNY/MWh}
  gas_tank:  # assumed
    {type: storage, carrier: gas, at: {gas: 6}, capacity: 100 MWh, max_charge: 25 MW, max_discharge: 25 MW, upkeep: 1 CNY/MWh,
     final_level: 0.5}

  load_5:  # in the IEEE case, but left out of pandapower's case30
    type: demand
    carrier: electricity
    at: {electricity: 4}
    power_factor: 0.98
    power: {file: "bundled:year.csv", column: commercial, unit: MW, scale: 99.7}
  heat_4: &heat  # assumed: 40 MW each at the day's peak
    type: demand
    carrier: heat
    at: {heat: 4}
    power: {file: "bundled:year.csv", column: heat, unit: MW, scale: 76.3}
  heat_5: {<<: *heat, at: {heat: 5}}
  heat_6: {<<: *heat, at: {heat: 6}}

markets:
  carbon: {price: 100 CNY/t, interval: 25 t, growth: 0.25, tiers: 5, period: 1 h}  # tiers and period assumed

controller: {type: milp, horizon: 24 h, replan: 24 h}

variants:
  1-carbon-ignored: {markets.carbon.planned: false}
  2-flat-price: {markets.carbon.growth: 0, markets.carbon.tiers: 1}
  3-ladder: {}
