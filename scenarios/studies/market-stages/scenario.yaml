# Day-ahead, intraday and real-time operation of a park with wrong forecasts, and a battery that sells reserve.
# All sizes and prices are assumed. The run starts at noon, when the day-ahead gate closes.
format: 1
currency: EUR
time: {start: "2021-03-22 12:00", zone: Etc/GMT-1, step: 15 min, duration: 3 d}

devices:
  day_ahead: &market
    type: supply
    carrier: electricity
    max_import: 4 MW
    max_export: 4 MW
    price: &spot
      daily: {"00:00": 62, "06:00": 98, "07:00": 125, "10:00": 84, "12:00": 66, "16:00": 104, "18:00": 148, "21:00": 92}
      unit: EUR/MWh
    export_price: {sum: [*spot, -2 EUR/MWh]}
    imbalance_price: {sum: [*spot, 60 EUR/MWh]}
    surplus_price: {sum: [*spot, -60 EUR/MWh]}
    emissions: 0.38 kg/kWh
    order_period: day
    order_step: 1 h
    gate_closure: 12 h
  intraday:
    <<: *market
    metered_with: day_ahead
    price: {sum: [*spot, 8 EUR/MWh]}
    export_price: {sum: [*spot, -10 EUR/MWh]}
    order_period: 1 h
    order_step: 15 min
    gate_closure: 30 min
  gas_main: {type: supply, carrier: gas, max_import: 6 MW, price: 50 EUR/MWh, emissions: 0.2 kg/kWh}

  wind: {type: renewable, available: {file: "bundled:year.csv", column: wind, unit: MW, scale: 3, interpolate: true}}
  pv: {type: renewable, available: {file: "bundled:year.csv", column: pv, unit: MW, scale: 1, interpolate: true}}
  works:
    type: demand
    carrier: electricity
    power: {file: "bundled:year.csv", column: industrial, unit: MW, scale: 2.5, interpolate: true}
  homes: {type: demand, carrier: heat, power: {file: "bundled:year.csv", column: heat, unit: MW, scale: 2}}

  chp:
    type: converter
    input: gas
    rated_input: 2 MW
    min_input: 1 MW
    outputs: {electricity: 0.4, heat: 0.45}
    start_cost: 40 EUR
    upkeep: 6 EUR/MWh
    min_up: 2 h
  boiler: {type: converter, input: gas, rated_input: 2.5 MW, outputs: {heat: 0.92}}
  heat_store: {type: storage, carrier: heat, capacity: 3 MWh, max_charge: 1 MW, max_discharge: 1 MW, loss_per_hour: 0.002}
  battery:
    type: storage
    carrier: electricity
    capacity: 2 MWh
    max_charge: 1 MW
    max_discharge: 1 MW
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    upkeep: 5 EUR/MWh

forecast:
  seed: 1
  series:
    wind: {type: noisy, error: 0.4, max: 3 MW}
    pv: {type: noisy, error: 0.25, max: 1 MW}
    works: {type: noisy, error: 0.05}
    homes: {type: noisy, error: 0.05}

# Each day at noon, a plan in hourly steps commits the CHP unit. The windows below it dispatch every quarter of an hour.
controller:
  type: milp
  horizon: 4 h
  long_term: {horizon: 60 h, step: 1 h, replan: 24 h, commit: [chp]}

variants:
  day-ahead: {devices.intraday: null, controller.horizon: 24 h, controller.replan: 24 h}
  intraday: {controller.replan: 1 h}
  real-time: {}
  reserve: &reserve
    markets.reserves.fcr:
      direction: both
      providers: [battery]
      price: 15 EUR/MW/h
      shortfall_price: 45 EUR/MW/h
      duration: 30 min
      block: 4 h
      gate_closure: 4 h
      min_bid: 100 kW
      activation: {values: [0.1, -0.05, 0, -0.15, 0.05, 0.2, -0.1, 0, -0.05], step: 15 min, repeat: true}
    forecast.series:
      wind: {type: noisy, error: 0.4, max: 3 MW}
      pv: {type: noisy, error: 0.25, max: 1 MW}
      works: {type: noisy, error: 0.05}
      homes: {type: noisy, error: 0.05}
      markets.reserves.fcr.activation: {type: typical, profile: 0}
  perfect-forecast: {<<: *reserve, forecast.series: null}
