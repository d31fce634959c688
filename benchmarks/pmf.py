"""Twenty starts of four factors on the EPA's Baton Rouge example: python -m benchmarks.pmf CONC.csv UNC.csv"""

import sys
import time

import tunnelwatch


def main() -> None:
    for robust in (False, True):
        began_s = time.monotonic()
        fit = tunnelwatch.pmf(sys.argv[1], sys.argv[2], 4, robust=robust, starts=20).fit
        print(f"robust={robust}: {time.monotonic() - began_s:.1f} s, Q(true) {fit['q_true']:,.0f}")


if __name__ == "__main__":
    main()
