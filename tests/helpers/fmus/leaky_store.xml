<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="LeakyStore" instantiationToken="leaky">
  <CoSimulation modelIdentifier="LeakyStore" canGetAndSetFMUState="true" canSerializeFMUState="true"/>
  <UnitDefinitions><Unit name="W"/><Unit name="J"/></UnitDefinitions>
  <ModelVariables>
    <Float64 name="time" valueReference="0" causality="independent" variability="continuous"/>
    <Float64 name="kept" valueReference="1" causality="parameter" variability="fixed" start="1"/>
    <Float64 name="crash" valueReference="2" causality="parameter" variability="fixed" start="-1"/>
    <Float64 name="asked" valueReference="3" causality="input" unit="W" start="0"/>
    <Float64 name="given" valueReference="4" causality="output" unit="W"/>
    <Float64 name="content" valueReference="5" causality="output" unit="J"/>
  </ModelVariables>
  <ModelStructure>
    <Output valueReference="4"/><Output valueReference="5"/>
    <InitialUnknown valueReference="4"/><InitialUnknown valueReference="5"/>
  </ModelStructure>
</fmiModelDescription>
