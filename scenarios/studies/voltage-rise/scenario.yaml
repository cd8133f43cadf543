# Rooftop PV raises the voltage of a rural low-voltage feeder: curtailment, volt-watt, Q(U), a tap changer and the MILP.
#
# Published: the feeder (Kerber's, see scripts/make_village_grid.py) and the profiles (bundled:year.csv).
# The loads, the PV, the tap changer, the curves and the prices are assumed.
format: 1
currency: EUR
time: {start: "2021-07-11 00:00", zone: Europe/Berlin, step: 1 h, duration: 3 d}

networks:
  electricity:
    file: grid.json
    own_loads: 1
    run_control: false
    limits: {min_voltage: 0.9, max_voltage: 1.1}
    profiles:  # factors on the saved powers, by the elements' column `profile`
      load profile homes_pload: {file: "bundled:year.csv", column: household}
      load profile homes_qload: {file: "bundled:year.csv", column: household}
      sgen profile roofs: {file: "bundled:year.csv", column: pv}
    controllable: [sgen]

devices:
  grid: {type: supply, carrier: electricity, max_import: 1 MW, price: 300 EUR/MWh, max_export: 1 MW, export_price: 80 EUR/MWh}

controller: {type: milp, horizon: 4 h}

# In all but the last two, the MILP curtails what their own means leave over.
variants:
  curtailment: {}
  q-u:
    networks.electricity.controllable:
      sgen: {reactive_power: {min_power_factor: 0.9, q_u: {0.93: 0.48, 0.97: 0, 1.07: 0, 1.1: -0.48}}}
  cos-phi-p:
    networks.electricity.controllable:
      sgen: {reactive_power: {cos_phi_p: {0.5: 1, 1: -0.9}}}
  tap-changer:
    networks.electricity.run_control: true
  milp-reactive:
    networks.electricity.controllable:
      sgen: {reactive_power: {min_power_factor: 0.9}}
  milp:
    networks.electricity.controllable:
      sgen: {reactive_power: {min_power_factor: 0.9}}
      trafo: {}
  biased-sensor:  # as curtailment, but every voltage reads too high
    events: [{type: sensor_bias, network: electricity, value: bus_voltage_pu, bias: 0.01 pu}]
  biased-sensor-low:
    events: [{type: sensor_bias, network: electricity, value: bus_voltage_pu, bias: -0.01 pu}]
  volt-watt:
    on_violation: report
    controller: rules
    networks.electricity.controllable:
      sgen: {volt_watt: {curve: {1.08: 1, 1.1: 0}}}
  uncontrolled:
    on_violation: report
    controller.networks: false
