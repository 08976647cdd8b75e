function mpc = five
% The five-bus test network, with loads in kW and impedances in ohms at 110 kV.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	110	1	1.1	0.9;
	2	2	0	0	0	0	1	1	0	110	1	1.1	0.9;
	3	1	90000	0	0	0	1	1	0	110	1	1.1	0.9;
	4	1	60000	0	0	0	1	1	0	110	1	1.1	0.9;
	7	1	30000	0	0	0	1	1	0	20	1	1.1	0.9;
];
mpc.gen = [
	1	120	0	Inf	-Inf	1	200	1	200	0;
	2	60	0	Inf	-Inf	1	150	1	150	0;
	2	55	0	Inf	-Inf	1	150	0	150	0;
];
mpc.branch = [
	1	2	1.21	7.26	0	150	0	0	0	0	1;
	1	3	1.21	9.68	0	150	0	0	0	0	1;
	2	3	1.21	43.56	0	50	0	0	0	0	1;
	3	2	1.21	43.56	0	50	0	0	0	0	1;
	2	4	1.21	14.52	0	150	0	0	0	0	1;
	1	4	1.21	24.2	0	150	0	0	0	0	0;
	3	4	1.21	3.63	0	150	0	0	0	0	1;
	4	7	0	29.04	0	50	0	0	1	0	1;
];
mpc.bus_name = {'North'; 'East'; 'Mill % 3'; 'King''s ]'; 'Town'};

define_constants;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / ohms;
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
