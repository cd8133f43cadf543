format: 1
currency: EUR
time: {start: 2025-01-15 00:00, zone: Europe/Berlin, step: 1 h, duration: 6 h}
networks:
  electricity:
    builtin: case33bw
    own_loads: 0.4
    limits: {min_voltage: 0.9, max_voltage: 1.05}
  gas:
    builtin: gas_meshed_two_valves
    heating_value: 13.2 kWh/kg
    own_loads: 0
    linepack: true
    limits: {min_pressure: 1 bar}
devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 10 MW
    price:
      values: [80, 90, 140, 260, 200, 110]
      unit: EUR/MWh
    max_export: 10 MW
    export_price: 40 EUR/MWh
    imbalance_price: 400 EUR/MWh
    order_period: 2 h
    gate_closure: 1 h
  wind:
    type: renewable
    available:
      values: [2.5, 2.4, 2.2, 2.4, 0.1, 0.6]
      unit: MW
    at: {electricity: 17}
  battery:
    type: storage
    carrier: electricity
    capacity: 1 MWh
    max_charge: 200 kW
    max_discharge: 200 kW
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    at: {electricity: 17}
  electrolyser:
    type: electrolyser
    rated_input: 400 kW
    states: {overload: 1}
    at: {electricity: 17}
  trailers: {type: supply, carrier: hydrogen, max_import: 1 MW, price: 210 EUR/MWh}
  buses: {type: demand, carrier: hydrogen, power: 300 kW}
  gas_main:
    type: supply
    carrier: gas
    max_import: 2 MW
    price:
      values: [60, 50, 30, 70, 60, 40]
      unit: EUR/MWh
  works:
    type: demand
    carrier: gas
    power: 500 kW
    at: {gas: K1023}
controller: {type: milp, horizon: 4 h, replan: 2 h}
inputs: {}
