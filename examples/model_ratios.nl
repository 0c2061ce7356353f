g3 1 1 0	# problem ratios
 2 2 1 0 0 	# vars, constraints, objectives, ranges, eqns
 0 1 0 0 0 0	# nonlinear constrs, objs; ccons: lin, nonlin, nd, nzlb
 0 0	# network constraints: nonlinear, linear
 0 2 0 	# nonlinear vars in constraints, objectives, both
 0 0 0 1	# linear network variables; functions; arith, flags
 0 0 0 0 0 	# discrete variables: binary, integer, nonlinear (b,c,o)
 4 2 	# nonzeros in Jacobian, obj. gradient
 5 1	# max name lengths: constraints, variables
 0 0 0 0 0	# common exprs: b,c,o,c1,o1
C0	#sum
n0
C1	#order
n0
O0 0	#cost
o0	#+
o3	# /
o54	# sumlist
3	# (n)
o2	#*
n-1
v0	#x
o2	#*
n2
v1	#y
n2
o54	# sumlist
3	# (n)
o2	#*
n3
v0	#x
o2	#*
n-4
v1	#y
n5
o3	# /
o54	# sumlist
3	# (n)
o2	#*
n4
v0	#x
o2	#*
n-3
v1	#y
n4
o54	# sumlist
3	# (n)
o2	#*
n-2
v0	#x
v1	#y
n3
x0	# initial guess
r	#2 ranges (rhs's)
1 1.5	#sum
1 0	#order
b	#2 bounds (on variables)
0 0 1	#x
0 0 1	#y
k1	#intermediate Jacobian column lengths
2
J0 2	#sum
0 1
1 1
J1 2	#order
0 1
1 -1
G0 2	#cost
0 0
1 0
