"""What gets compiled, and when."""

import subprocess
import sys

SCRIPT = """
import sys
from numba.core import event
import immp_core as immp
from immp_core.kernels.rattle.run import advance

with event.install_recorder("numba:run_pass") as compiler:
    immp.Simulation(immp.Ellipse()).run(1)
    loaded = [signature[0].instance_class.__name__ for signature in advance.signatures]
    needed_sympy = "sympy" in sys.modules
    immp.Simulation(immp.Alkane(n=5)).run(1)
    immp.Simulation(immp.BeadChain()).run(1)
    import sympy
    x, y, s = sympy.symbols("x y s")
    immp.Simulation(immp.SymbolicModel([x, y], {s: x**2 + y**2 - 1}, s**2 / 2), q=(1, 0)).run(1)
passes = len(compiler.buffer)
"""


def test_a_second_process_compiles_nothing_and_loads_only_the_model_in_use():
    exec(SCRIPT, {})
    report = SCRIPT + "print(passes, loaded, needed_sympy)"
    output = subprocess.run([sys.executable, "-c", report], capture_output=True, text=True, check=True).stdout
    assert output.strip() == "0 ['EllipsePhysics'] False"
