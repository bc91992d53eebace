"""The commands `mfstudy-panel` and `mfstudy-mesh`, which the shipped studies call in their case folders."""

import sys
from argparse import ArgumentParser
from pathlib import Path

from mfstudy.cfd import geometry


def panel() -> None:
    from mfstudy.cfd.panel import solve

    parser = _parser("Lift, drag and moment of an aerofoil, as a table on standard output.")
    parser.add_argument("--reynolds", type=float, required=True)
    parser.add_argument("--panels", type=int, default=160, help="10 to 2000 (default: 160)")
    args = parser.parse_args()
    if not (args.reynolds > 0 and 10 <= args.panels <= 2000):
        parser.error("--reynolds must be positive, and --panels from 10 to 2000")
    try:
        result = solve(geometry.read(args.coordinates), args.alpha, args.reynolds, args.panels)
    except (OSError, ValueError) as error:
        sys.exit(f"mfstudy-panel: {error}")
    print(f"alpha CL CD CM\n{args.alpha} {result.cl:.8f} {result.cd:.10f} {result.cm:.8f}")


def mesh() -> None:
    from mfstudy.cfd import cmesh, polymesh

    parser = _parser("Write a C-mesh about an aerofoil to constant/polyMesh, for OpenFOAM.")
    parser.add_argument("--refinement", type=float, default=1.0, help="multiplies the cells each way: 0.6 to 3")
    args = parser.parse_args()
    if not 0.6 <= args.refinement <= 3:
        parser.error("--refinement must be from 0.6 to 3")
    try:
        grid = cmesh.c_grid(geometry.read(args.coordinates), args.alpha, args.refinement)
        polymesh.write(grid, Path("constant/polyMesh"))
    except (OSError, ValueError) as error:
        sys.exit(f"mfstudy-mesh: {error}")


def _parser(description: str) -> ArgumentParser:
    parser = ArgumentParser(description=description)
    parser.add_argument("coordinates", type=Path, help="a file in Selig's or Lednicer's order, of unit chord")
    parser.add_argument("--alpha", type=float, required=True, help="the incidence in degrees")
    return parser
