DITQASM 2.0;
qreg q [2][3,3];
h q[0];
csum q[0], q[1];
