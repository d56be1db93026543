# Merges two rising sequences, each a generator that is advanced by hand.
from typing import Iterator

N = 6000000  # values in each sequence


def rising(seed: int) -> Iterator[int]:
    value = 0
    for _ in range(N):
        seed = seed * 994 % 1048573
        value += 1 + seed % 8
        yield value


def main() -> None:
    left, right = rising(1), rising(2)
    a, b = next(left), next(right)
    count = checksum = 0
    try:
        while True:
            count += 1
            if a <= b:
                checksum = (checksum * 31 + a) % 1000003
                a = next(left)
            else:
                checksum = (checksum * 31 + b) % 1000003
                b = next(right)
    except StopIteration:
        print("count", count)
        print("checksum", checksum)


main()
