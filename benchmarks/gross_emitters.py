"""How many planted gross emitters the alerts catch and name: python -m benchmarks.gross_emitters"""

from concurrent.futures import ProcessPoolExecutor

from testbed.scoring import search


def main() -> None:
    cases = [("Tianjin", 8), ("Tianjin", 12), ("Short and wide", 12), ("Motorway", 12)]
    runs = [(name, seed, times) for name, times in cases for seed in (1, 2)]
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(search, *zip(*runs, strict=True)))
    print("| Tunnel | Times a mean truck | Planted | Caught | Named | False hours |\n" + "|---" * 6 + "|")
    for (name, times), *seeds in zip(cases, found[::2], found[1::2], strict=True):
        print(f"| {name} | {times} | {' | '.join(str(sum(each)) for each in zip(*seeds, strict=True))} |")


if __name__ == "__main__":
    main()
