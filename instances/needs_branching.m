function mpc = needs_branching
% NEEDS_BRANCHING  A case that bound tightening alone cannot close.
%
% The lines charge more reactive power than the loads and generators can absorb, so a heavy
% flow must run between buses 1 and 2. The two buses are alike, and the optimum occurs once
% for each direction. Any box that holds both also holds the even split between them. That is
% infeasible and cheaper, and a convex relaxation cannot exclude it. Only branching can.

mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	150	10	0	0	1	1	0	230	1	1.05	0.95;
	2	2	150	10	0	0	1	1	0	230	1	1.05	0.95;
	3	1	40	10	0	0	1	1	0	230	1	1.05	0.95;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf
mpc.gen = [
	1	0	0	100	-10	1	100	1	400	0	0	0	0	0	0	0	0	0	0	0	0;
	2	0	0	100	-10	1	100	1	400	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.04	0.4	0.4	200	0	0	0	0	1	-45	45;
	1	3	0.02	0.2	0.2	200	0	0	0	0	1	-45	45;
	2	3	0.02	0.2	0.2	200	0	0	0	0	1	-45	45;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.05	20	0;
	2	0	0	3	0.05	20	0;
];
