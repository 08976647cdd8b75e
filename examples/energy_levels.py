"""The 14-bus system's energy levels, and those that the dynamics reaches: the paper's Fig. 3."""

import psigrid

if __name__ == "__main__":
    landscape = psigrid.landscape("ieee14", max_removals=7, reach=True)
    for count in landscape.by_size:
        print(f"{count.removals} removed: {count.stable} stable, {count.reached_in_order} reached in order")
    lowest = min(landscape.levels, key=lambda level: level.energy)
    print(f"The lowest level, Ψ = {lowest.energy:.4f}, lacks lines {', '.join(lowest.removed)}.")
    landscape.plot().savefig("energy_levels.png", dpi=200)
