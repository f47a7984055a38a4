"""Spell random bytes as a wallet's words (BIP-39). It needs `pip install mnemonic`.

    arandom convert - --from d6 --assume biased --eager -n 32 --output-format hex \\
        | python wallet_words.py

For 12 words, give `-n 16` to the first command and `12` to this one. The last word holds a checksum
of the bytes, which is why words cannot be drawn one by one.
"""

import argparse
import sys

from mnemonic import Mnemonic

parser = argparse.ArgumentParser(description="Read hex digits, and print a wallet's words.")
parser.add_argument("words", type=int, nargs="?", default=24, choices=[12, 15, 18, 21, 24])
words = parser.parse_args().words
needed = words * 4 // 3

try:
    seed = bytes.fromhex(sys.stdin.read())
except ValueError:
    sys.exit("the input must be hex digits, so give --output-format hex")
except KeyboardInterrupt:
    sys.exit(130)

# A conversion that fails may have written some of the bytes, which must not pass for a seed.
if len(seed) != needed:
    sys.exit(f"{words} words take {needed} bytes, but {len(seed)} came")
print(Mnemonic("english").to_mnemonic(seed))
