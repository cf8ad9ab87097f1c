# For each config in configs/paper: the figures printed in arXiv:2504.16029, and the exact ones at the
# stated and at the fitting widths, from a separate P1 solver and quadrature over the parameters.
# Acceptance rates are in per cent. A chain with no `fitting` entry has the same widths in both.
- title: alpha alone (the paper's tables 2 and 3)
  columns: [mean alpha, median alpha, sd alpha, acceptance]
  fitting: {step: 0.0005, prior_sd: 0.00025}
  chains:
    alpha-D1-up:
      paper: [0.0040195, 0.0040126, 0.0004108, 65]
      stated: [0.0040372, null, 0.0004125, 44]
      fitting: [0.0040372, null, 0.0004125, 65]
    alpha-D1-gp:
      paper: [0.0039962, 0.0039969, 0.0002121, 45]
      stated: [0.0040132, null, 0.0003171, 36]
      fitting: [0.0040027, null, 0.0002134, 45]
    alpha-R4-up:
      paper: [0.0039951, 0.0039996, 0.0004258, 66]
      stated: [0.0040155, null, 0.0004226, 45]
      fitting: [0.0040155, null, 0.0004226, 66]
    alpha-R4-gp:
      paper: [0.0040011, 0.0039999, 0.0002129, 44]
      stated: [0.0040053, null, 0.0003229, 37]
      fitting: [0.0040010, null, 0.0002153, 45]
- title: alpha = 0.004, beta = 0.6 (table 4)
  columns: &both [mean alpha, median alpha, sd alpha, mean beta, median beta, sd beta, correlation, acceptance]
  fitting: {step: 0.001, prior_sd: 0.001}
  chains:
    large-D1-up:
      paper: [0.0041841, 0.0041460, null, 0.60609, 0.60548, null, 0.865, 17]
      stated: [0.0042076, null, 0.000734, 0.6066, null, 0.0285, 0.885, 17]
    large-D1-gp:
      paper: [0.0040616, 0.0040508, null, 0.60179, 0.60208, null, 0.833, 14]
      stated: [0.0040219, null, null, 0.6007, null, null, 0.738, 12]
      fitting: [0.0040907, null, null, 0.6029, null, null, 0.838, 15]
    large-R4-up:
      paper: [0.0041191, 0.0041147, null, 0.60852, 0.60777, null, 0.926, 22]
      stated: [0.0040730, null, 0.000630, 0.6048, null, 0.0432, 0.929, 21]
    large-R4-gp:
      paper: [0.0040311, 0.0040217, null, 0.60239, 0.60167, null, 0.906, 19]
      stated: [0.0040161, null, null, 0.6013, null, null, 0.849, 16]
      fitting: [0.0040400, null, null, 0.6028, null, null, 0.906, 19]
- title: alpha = 0.0008, beta = 1.4 (table 5)
  columns: *both
  fitting: {step: 0.001, prior_sd: 0.001}
  chains:
    small-D1-up:
      paper: [0.0008587, 0.0008478, null, 1.40447, 1.40554, null, 0.437, 16]
      stated: [0.0008540, null, 0.000213, 1.4040, null, 0.0365, 0.413, 3]
      fitting: [0.0008540, null, 0.000213, 1.4040, null, 0.0365, 0.413, 16]
    small-D1-gp:
      paper: [0.0008596, 0.0008417, null, 1.40376, 1.40462, null, 0.432, 15]
      stated: [0.0008385, null, null, 1.4030, null, null, 0.421, 3]
      fitting: [0.0008493, null, null, 1.4034, null, null, 0.414, 15]
    small-R4-up:
      paper: [0.0009278, 0.0008725, null, 1.41348, 1.41391, null, 0.481, 31]
      stated: [0.0009383, null, 0.000368, 1.4121, null, 0.0650, 0.489, 7]
      fitting: [0.0009383, null, 0.000368, 1.4121, null, 0.0650, 0.489, 31]
    small-R4-gp:
      paper: [0.0009292, 0.0008886, null, 1.41132, 1.41069, null, 0.487, 30]
      stated: [0.0008631, null, null, 1.4058, null, null, 0.482, 5]
      fitting: [0.0009066, null, null, 1.4079, null, null, 0.473, 27]
