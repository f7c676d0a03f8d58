function mpc = two_optima
% TWO_OPTIMA  A case where a local solver stops 40% above the optimum.
%
% The lines charge more reactive power than the loads and generators can absorb. Only a
% heavy flow between buses 1 and 2 takes up the rest, and it may run either way, so the
% feasible set is in two pieces. From a flat start Ipopt follows the cheapest unit, at bus 1,
% and must then run the peaking unit beside it: 11,450 $/h. The optimum sends the power from
% bus 2 instead: 8,201 $/h.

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
	1	0	0	100	-10	1	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0;
	2	0	0	100	-10	1	100	1	400	0	0	0	0	0	0	0	0	0	0	0	0;
	1	0	0	20	0	1	100	1	150	0	0	0	0	0	0	0	0	0	0	0	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax
mpc.branch = [
	1	2	0.04	0.4	0.4	200	0	0	0	0	1	-45	45;
	1	3	0.02	0.2	0.2	200	0	0	0	0	1	-45	45;
	2	3	0.02	0.2	0.2	200	0	0	0	0	1	-45	45;
];

%	model	startup	shutdown	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0	20	0;
	2	0	0	3	0	25	0;
	2	0	0	3	0	80	0;
];
