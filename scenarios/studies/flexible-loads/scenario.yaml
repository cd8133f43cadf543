# Shiftable, transferable and curtailable loads in an electricity and hydrogen park, after Kalibuhan and Xie.
# Values are the paper's unless marked "assumed", or "sized" so that case 1 has the paper's totals.
# Without a variant this is case 4. See docs/studies/flexible-loads.md.
format: 1
currency: CNY
time: {start: "2021-05-10 00:00", zone: Europe/Berlin, step: 1 h, duration: 24 h}  # the date is assumed

devices:
  grid:
    type: supply
    carrier: electricity
    max_import: 1000 kW
    price: {daily: {"08:00": 0.68, "12:00": 1.2, "16:00": 0.68, "19:00": 1.2, "22:00": 0.38}, unit: CNY/kWh}
    emissions: 1.08 kg/kWh
    quota: 0.728 kg/kWh

  wind:  # the turbine is assumed
    type: wind
    rated_power: 1000 kW
    rotor_diameter: 60 m
    wind_speed: {file: day.csv, repeat: true, column: wind_speed, unit: m/s, scale: 8.9}  # sized
    upkeep: &upkeep 0.09 CNY/kWh  # sized
  pv:
    type: pv
    rated_power: 600 kW  # assumed, as lying flat
    irradiance: {file: "bundled:year.csv", column: irradiance, unit: W/m²}
    air_temperature: {file: "bundled:year.csv", column: air_temperature, unit: °C}
    efficiency: 0.9
    upkeep: *upkeep

  electrolyser:
    type: electrolyser
    cell: pem
    rated_input: 500 kW
    ramp: 100 kW/h
    upkeep: 0.05 CNY/kWh
    initial_temperature: 60 °C  # assumed
    states:
      low_load: 0.1
      normal_load: 0.3
      overload: 1.5
      cold_start_time: 10 min
      standby_load: 0.02  # assumed
      max_low_load_time: 2 h  # assumed
      max_overload_time: 2 h  # assumed
  fuel_cell:  # the paper's upkeep is for a kWh of output
    {type: fuel_cell, rated_input: 500 kW, ramp: 100 kW/h, electric_efficiency: 0.45, upkeep: 0.018 CNY/kWh}

  battery: &store
    type: storage
    carrier: electricity
    capacity: 450 kWh
    max_charge: 90 kW
    max_discharge: 90 kW
    min_charge: 9 kW  # assumed: eq. 32's least powers are not printed
    min_discharge: 9 kW
    charge_efficiency: 0.95  # assumed
    discharge_efficiency: 0.95  # assumed
    min_level: 0.1  # assumed
    max_level: 0.9  # assumed
    final_level: 0.5  # as it starts
    upkeep: 0.02 CNY/kWh
  hydrogen_tank: {<<: *store, carrier: hydrogen}

  # The other loads' powers are assumed, and so are the usual hours of the transferable loads.
  electric_base:  # sized
    {type: demand, carrier: electricity, power: {file: day.csv, repeat: true, column: electricity, unit: kW, scale: 631}}
  electric_job_1: &job
    {type: shiftable_load, carrier: electricity, power: 50 kW, duration: 2 h, usual_start: "12:00", compensation: 0.2 CNY/kWh}
  electric_job_2: {<<: *job, duration: 3 h, usual_start: "19:00"}
  electric_transfer: &transfer
    type: transferable_load
    carrier: electricity
    power: {daily: {"12:00": 25, "16:00": 0}, unit: kW}
    min_power: 8 kW
    max_power: 26.7 kW
    min_run: 2 h
    compensation: 0.3 CNY/kWh
  electric_cut: &cut
    type: curtailable_load
    carrier: electricity
    power: {file: "bundled:year.csv", column: industrial, unit: kW, scale: 100}
    min_run: 2 h
    max_run: 5 h
    max_daily_duration: 8 h
    compensation: 0.4 CNY/kWh

  hydrogen_base:
    {type: demand, carrier: hydrogen, power: {file: "bundled:year.csv", column: industrial, unit: kW, scale: 120}}
  hydrogen_job_1: {<<: *job, carrier: hydrogen, power: 10 kW, usual_start: "11:00"}
  hydrogen_job_2: {<<: *job, carrier: hydrogen, power: 10 kW, duration: 3 h, usual_start: "19:00"}
  hydrogen_transfer: {<<: *transfer, carrier: hydrogen, power: {daily: {"12:00": 10, "16:00": 0}, unit: kW}}
  hydrogen_cut:
    {<<: *cut, carrier: hydrogen, power: {file: "bundled:year.csv", column: industrial, unit: kW, scale: 20}}

markets:
  carbon: {price: 250 CNY/t, period: 24 h, interval: 2 t, tiers: 4, growth: 0.3, reward_tiers: 3, reward: 0.2}

# The day is planned anew each hour, since the plan only approximates the stack.
controller: {type: milp, horizon: 24 h, replan: 1 h, integer_horizon: 1 h}

variants:
  1-fixed-loads:
    <<: &case_2
      markets: null
      devices.electric_job_1.responsive: false
      devices.electric_job_2.responsive: false
      devices.electric_transfer.responsive: false
      devices.electric_cut.responsive: false
    devices.hydrogen_job_1.responsive: false
    devices.hydrogen_job_2.responsive: false
    devices.hydrogen_transfer.responsive: false
    devices.hydrogen_cut.responsive: false
  2-flexible-hydrogen: *case_2
  3-flexible-both:
    markets: null
  4-ladder: {}
