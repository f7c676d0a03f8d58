function mpc = infeasible
% INFEASIBLE  A case with no feasible dispatch, though nothing is short of capacity.
%
% The generator can give 400 MW, and the lines into bus 3 are rated 280 MVA for its 150 MW.
% But flows divide by impedance: two thirds take the direct line, branch row 1, which is
% rated 80 MVA. Raise that rating to 110 MVA and the case is feasible.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	2	1	0	0	0	0	1	1	0	230	1	1.05	0.95;
	3	1	150	20	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	0	0	200	-200	1	100	1	400	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	3	0.01	0.1	0.02	80	0	0	0	0	1	-45	45;
	1	2	0.01	0.1	0.02	200	0	0	0	0	1	-45	45;
	2	3	0.01	0.1	0.02	200	0	0	0	0	1	-45	45;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.01	20	0;
];
