function mpc = triangle
% Three equal 110 kV lines of 10 km. Bus 1 is the connection to the grid.
mpc.version = '2';
mpc.baseMVA = 100;

% bus type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1 3   0 0 0 0 1 1 0 110 1 1.1 0.9;
    2 1   0 0 0 0 1 1 0 110 1 1.1 0.9;
    3 1 150 0 0 0 1 1 0 110 1 1.1 0.9;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1 0 0 Inf -Inf 1.02 100 1 Inf -Inf;
];

% from to r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1 2 0.01 0.032 0 100 0 0 0 0 1 -360 360;
    2 3 0.01 0.032 0 100 0 0 0 0 1 -360 360;
    1 3 0.01 0.032 0 100 0 0 0 0 1 -360 360;
];
