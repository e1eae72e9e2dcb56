"""A lane of four homes, as its operator would describe it."""

NETWORK = """source_v = 235
source_r_ohm = 0.004
source_x_ohm = 0.02
min_v = 216
max_v = 250
lines = "lines.csv"
homes = "homes.csv"
"""
LINES = """from,to,r_ohm,x_ohm,r0_ohm,x0_ohm,max_a
pole,gate,0.05,0.01,0.2,0.04,50
gate,barn,0.25,0.02,1.0,0.08,
gate,mill,0.1,0.01,0.4,0.04,35
"""
HOMES = """home,node,phase
ann,gate,a
bob,barn,a
cat,mill,b
dan,barn,c
"""


def write_lane(folder, network=NETWORK, lines=LINES, homes=HOMES):
    for name, text in (("network.toml", network), ("lines.csv", lines), ("homes.csv", homes)):
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "network.toml"
