"""Plain HiGHS on a model that `tdplan build --export` wrote out. Prints the optimum in dollars."""

import sys

import highspy

PROVEN = 1e-6

if __name__ == "__main__":
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", PROVEN)
    highs.readModel(sys.argv[1])
    highs.run()
    print(highs.getObjectiveValue())
