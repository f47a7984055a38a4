"""The worked examples of Kozen and Soloviev's paper, computed and then verified exactly."""

from itertools import islice

import arandom as ar
from arandom import protocols


def show(section, protocol, source=None):
    verdict = "verified" if ar.verify(protocol, source=source, length=3) else "WRONG"
    print(f"{section:5} efficiency {protocol.efficiency(source):.6f}  {verdict}  {protocol}")
    return protocol


show("§1", protocols.UniformToUniform(6, 2, 1))
show("§4.1", protocols.UniformToUniform(3, 2, 2))

rational = show("§4.2", protocols.UniformToRational({"u": 5, "v": 7, "w": 12}, 2))
print("      codewords by length:", rational.codewords)

arbitrary = show("§4.3", protocols.UniformToArbitrary(6, {"u": "16/215", "v": "199/215"}, 1))
print("      residuals of u:", *(residual[0,] for residual in islice(arbitrary.residuals(), 3)))

show("§4.4", protocols.ArbitraryToUniform(3, 2, 5), ar.uniform(3))

show("§4.5", protocols.CoinToUniform(4, 4, [0, 0, 6, 4, 1]))
best = show("§4.5", protocols.CoinToUniform(4, 4))
print("      with the best coefficients:", best.coefficients)

serial = protocols.Serial(protocols.Family(lambda k: protocols.UniformToUniform(3, 2, k)))
climb = (f"{ar.measure(serial, count):.4f} after {count:,}" for count in (100, 3000, 100_000))
print("§3.3  a serial protocol's efficiency:", ", ".join(climb))
