<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Lag" instantiationToken="lag">
  <CoSimulation modelIdentifier="Lag" canHandleVariableCommunicationStepSize="true"/>
  <UnitDefinitions><Unit name="W"/></UnitDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent" variability="continuous"/>
    <Float64 name="target" valueReference="1" causality="input" unit="W" start="0"/>
    <Float64 name="power" valueReference="2" causality="output" unit="W"/>
    <Float64 name="start_day" valueReference="3" causality="output"/>
    <Float64 name="length_h" valueReference="4" causality="output"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="2"/><Output valueReference="3"/><Output valueReference="4"/>
    <InitialUnknown valueReference="2"/><InitialUnknown valueReference="3"/><InitialUnknown valueReference="4"/>
  </ModelStructure>
</fmiModelDescription>
