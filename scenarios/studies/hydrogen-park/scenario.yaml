# Wind, sun and hydrogen on a congested medium-voltage grid, with gas and district-heating networks.
#
# Published: the grid (CIGRE's European benchmark, see scripts/make_park_grid.py), the profiles (bundled:year.csv),
# and the curves of the electrolyser and the fuel cell. Every number in this file and in the two pipe tables is assumed.
# The whole year: --set time.start="2021-01-01 00:00" --set time.duration="365 d"
format: 1
currency: EUR
time: {start: "2021-03-15 00:00", zone: Europe/Berlin, step: 1 h, duration: 7 d}

networks:
  electricity:
    file: grid.json
    own_loads: {file: "bundled:year.csv", column: commercial}  # 4.9 MW at the peak
    limits: {min_voltage: 0.9, max_voltage: 1.1, max_line_loading: 1, max_transformer_loading: 1}
  gas:
    pipes: gas_pipes.csv
    slack: station
    pressure: 1 bar
    limits: {min_pressure: 0.5 bar, max_velocity: 20 m/s}
  heat:
    pipes: heat_pipes.csv
    slack: plant
    supply_temperature: 65 °C
    return_temperature: 35 °C
    ground_temperature: 10 °C
    supply_pressure: 10 bar
    pump_lift: 7 bar
    limits: {min_supply_temperature: 55 °C, max_velocity: 2.5 m/s}

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 20 MW
    price: {daily: {"00:00": 110, "06:00": 190, "10:00": 150, "16:00": 260, "21:00": 140}, unit: EUR/MWh}
    max_export: 20 MW
    export_price: 55 EUR/MWh
    emissions: 0.38 kg/kWh
  gas_supply: {type: supply, carrier: gas, max_import: 15 MW, price: 60 EUR/MWh, emissions: 0.2 kg/kWh}
  # Grey hydrogen by road, at 7 EUR and 11 kg of CO₂ for a kilogram.
  trailers: {type: supply, carrier: hydrogen, max_import: 1 MW, price: 210 EUR/MWh, emissions: 0.33 kg/kWh}

  wind:
    type: renewable
    available: {file: "bundled:year.csv", column: wind, unit: MW, scale: 16}
    at: {electricity: Bus 8}
  pv:
    type: renewable
    available: {file: "bundled:year.csv", column: pv, unit: MW, scale: 5}
    at: {electricity: Bus 5}

  town_heat:
    type: demand
    carrier: heat
    power: {file: "bundled:year.csv", column: heat, unit: MW, scale: 3.5}
    at: {heat: town}
  works_heat:
    type: demand
    carrier: heat
    power: {file: "bundled:year.csv", column: industrial, unit: MW, scale: 0.8}
    at: {heat: works}
  works_gas:
    type: demand
    carrier: gas
    power: {file: "bundled:year.csv", column: industrial, unit: MW, scale: 1.5}
    at: {gas: works}
  # Buses are filled in the evening: 180 kg a day.
  bus_depot: {type: demand, carrier: hydrogen, power: {daily: {"00:00": 100, "18:00": 700}, unit: kW}}

  electrolyser:
    type: electrolyser
    cell: alkaline
    rated_input: 3 MW
    heat_capacity: 19 kWh/K
    heat_loss: 0.65 kW/K
    ambient_temperature: 20 °C
    initial_temperature: 65 °C
    min_temperature: 65 °C
    max_temperature: 80 °C
    max_heat_recovery: 700 kW
    recovery_efficiency: 0.9
    upkeep: 4 EUR/MWh
    at: {electricity: Bus 8, heat: hydrogen_yard}
    simulator: own  # a mosaik simulator of its own. Without this line the results are the same
  fuel_cell:
    type: fuel_cell
    rated_input: 1.5 MW
    temperature: 75 °C
    max_heat_recovery: 800 kW
    upkeep: 5 EUR/MWh
    at: {electricity: Bus 8, heat: hydrogen_yard}
    simulator: own
  chp:
    type: converter
    input: gas
    rated_input: 1.5 MW
    outputs: {electricity: 0.38, heat: 0.48}
    upkeep: 6 EUR/MWh
    at: {electricity: Bus 3, gas: plant, heat: plant}
  boiler: {type: boiler, rated_input: 5 MW, efficiency: 0.93, upkeep: 1 EUR/MWh, at: {gas: plant, heat: plant}}

  battery:
    type: storage
    carrier: electricity
    capacity: 3 MWh
    max_charge: 1.5 MW
    max_discharge: 1.5 MW
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    initial_level: 0.5
    upkeep: 8 EUR/MWh
    at: {electricity: Bus 10}
    simulator: own
  heat_store:
    type: storage
    carrier: heat
    capacity: 8 MWh
    max_charge: 1.5 MW
    max_discharge: 1.5 MW
    loss_per_hour: 0.002
    initial_level: 0.5
    at: {heat: plant}
    simulator: own
  hydrogen_store:
    type: storage
    carrier: hydrogen
    capacity: 60 MWh  # 1.8 t
    max_charge: 2.5 MW
    max_discharge: 2.5 MW
    charge_efficiency: 0.97  # stands for the compressor
    initial_level: 0.3
    simulator: own

markets:
  carbon: {price: 80 EUR/t, period: 1 d, interval: 10 t, tiers: 3, growth: 0.25}

controller: {type: milp, horizon: 24 h, replan: 1 h}

variants:
  base: {}
  blind: {controller.networks: false, on_violation: report}
  no-hydrogen: {devices.electrolyser: null, devices.fuel_cell: null, devices.hydrogen_store: null}
  no-fuel-cell: {devices.fuel_cell: null}
  outage:
    events: [{type: outage, network: electricity, branch: Line 14-8, start: 24 h, duration: 48 h}]
  # The controller takes the stack for a converter with a catalogue's efficiency, no minimum load and no temperature.
  wrong-model:
    controller.model:
      devices.electrolyser:
        type: converter
        input: electricity
        rated_input: 3 MW
        outputs: {hydrogen: 0.7, heat: 0.2}
        upkeep: 4 EUR/MWh
        at: {electricity: Bus 8, heat: hydrogen_yard}
  late-sensor:
    events: [{type: sensor_delay, device: battery, state: level_kwh, delay: 2 h}]
  slow-controller: {controller.step: 3 h, controller.replan: 3 h}
