# Power, gas and district heating, coupled by a compressor, a pump, a heat pump, and hydrogen that is blended into the gas.
#
# Published: the feeder (Baran and Wu's 33 buses, as pandapower ships it) and the profiles (bundled:year.csv).
# Every number in this file and in the two pipe tables is assumed.
format: 1
currency: EUR
time: {start: "2021-03-15 00:00", zone: Europe/Berlin, step: 1 h, duration: 2 d}

carriers:
  gas: {max_hydrogen_share: 0.2}
  process_heat: {}

networks:
  electricity:
    builtin: case33bw
    own_loads: {file: "bundled:year.csv", column: household, scale: 0.6}
    limits: {min_voltage: 0.92, max_voltage: 1.08}
  gas:
    pipes: gas_pipes.csv
    slack: station
    pressure: 4 bar
    compressors: {booster: {from: booster, to: boosted, ratio: 1.2}}
    junctions: {works: {min_pressure: 3.5 bar}}
  heat:
    pipes: heat_pipes.csv
    slack: plant
    supply_temperature: {daily: {"00:00": 70, "05:00": 80, "10:00": 72, "17:00": 78, "22:00": 70}, unit: °C}
    return_temperature: 40 °C
    supply_pressure: 8 bar
    pump_lift: 4 bar

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 10 MW
    price: {daily: {"00:00": 110, "06:00": 190, "10:00": 150, "16:00": 260, "21:00": 140}, unit: EUR/MWh}
    max_export: 10 MW
    export_price: 20 EUR/MWh
    emissions: 0.38 kg/kWh
  gas_supply: {type: supply, carrier: gas, max_import: 20 MW, price: 60 EUR/MWh}
  wind:
    type: renewable
    available: {file: "bundled:year.csv", column: wind, unit: MW, scale: 8}
    at: {electricity: 5}

  electrolyser: {type: converter, input: electricity, rated_input: 2 MW, outputs: {hydrogen: 0.65}, at: {electricity: 5}}
  injection: {type: hydrogen_injection, rated_input: 1.3 MW, at: {gas: yard}}
  compressor_motor:
    type: drive
    network: gas
    element: booster
    efficiency: 0.7
    ratio: {min: 1, max: 1.8}
    at: {electricity: 21}
  pump_motor: {type: drive, network: heat, element: slack, efficiency: 0.7, at: {electricity: 3}}

  boiler:
    type: boiler
    rated_input: 5 MW
    efficiency: 0.93
    emissions: 0.2 kg/kWh
    at: {gas: plant, heat: plant}
  heat_pump:
    type: heat_pump
    rated_input: 250 kW
    feed_temperature: 65 °C
    cop: {carnot_share: 0.5, source_temperature: 7 °C}
    at: {electricity: 12, heat: river}
  furnace:
    type: converter
    input: gas
    rated_input: 8 MW
    outputs: {process_heat: 0.85}
    emissions: 0.2 kg/kWh
    at: {gas: works}

  town:
    type: demand
    carrier: heat
    power: {file: "bundled:year.csv", column: heat, unit: MW, scale: 3.5}
    at: {heat: town}
  works: {type: demand, carrier: process_heat, power: {file: "bundled:year.csv", column: industrial, unit: MW, scale: 6}}

controller: {type: milp, horizon: 6 h, replan: 1 h}

variants:
  base: {}
  blind: {controller.networks: false, on_violation: report}
  fixed-ratio: {devices.compressor_motor.ratio: null, networks.gas.compressors.booster.ratio: 1.5}
  no-hydrogen: {devices.electrolyser: null, devices.injection: null, carriers.gas: null}
  # The line to the compressor station fails on the first morning.
  outage:
    events: [{type: outage, network: electricity, branch: 20, start: 8 h, duration: 4 h}]
