# Wind, a PEM stack and a tank serve a daily offtake: the cost of a kg under hourly and monthly matching.
#
# Published: the wind (bundled:year.csv) and the stack's curves. Every number in this file is assumed.
# September's capacity factor, 0.226, is the nearest to the year's 0.234.
# The whole year: --set time.start="2021-01-01 00:00" --set time.duration="365 d"
format: 1
currency: EUR
discount_rate: 0.08
product: hydrogen
time: {start: "2021-09-01 00:00", zone: Europe/Berlin, step: 1 h, duration: 30 d}

devices:
  wind:  # bought as it blows, whether it is used or not
    type: renewable
    available: {file: "bundled:year.csv", column: wind, unit: MW, scale: 12}
    upkeep: 65 EUR/MWh
    curtailment_cost: 65 EUR/MWh
  grid:
    type: supply
    carrier: electricity
    max_import: 12 MW
    price: {daily: {"00:00": 70, "06:00": 110, "22:00": 70}, unit: EUR/MWh}
    max_export: 12 MW
    export_price: 50 EUR/MWh

  stack:
    type: electrolyser
    cell: pem
    rated_input: 4 MW
    max_temperature: 60 °C
    rectifier_efficiency: 0.96
    auxiliary_power: 2 %
    ageing: {by_time: 1 µV/h, by_load: 2 µV/h, by_start: 10 µV, end_of_life: 180 mV, replacement_cost: 400 EUR/kW}
    # Without the cells, which are paid for as they wear.
    investment: {cost: 900 EUR/kW, lifetime: 20 a, fixed_upkeep: 3 %/a}
  tank:
    type: pressure_tank
    capacity: 4 t
    max_pressure: 200 bar
    min_pressure: 20 bar
    initial_level: 0.9
    max_charge: 200 kg/h
    max_discharge: 250 kg/h
    compressor: {inlet_pressure: 34 bar, stages: 2, efficiency: 0.65}
    investment: {cost: [550 EUR/kg, 2500 EUR/(kg/h)], lifetime: 25 a, fixed_upkeep: 2 %/a}

  offtake:  # a tonne every morning
    type: demand
    carrier: hydrogen
    power: {daily: {"00:00": 0, "06:00": 250, "10:00": 0}, unit: kg/h}

markets:
  # Matching: each kWh of the stack needs a kWh of wind from the same period. One without loses its green premium.
  green_certificates: {earned_by: [wind], owed_by: [stack], quota: 1, price: 0, penalty: 100 EUR/MWh, period: 1 h}

# On or off is decided only for the step that is carried out, which is five times as fast.
controller: {type: milp, horizon: 48 h, replan: 1 h, integer_horizon: 1 h}

variants:
  hourly: {}
  monthly: {markets.green_certificates.period: month}
