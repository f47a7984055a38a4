"""Spell random bytes as a wallet's words (BIP-39). It needs `pip install mnemonic`.

    arandom convert - --from d6 --assume biased --eager -n 32 --output-format hex \\
        | python wallet_words.py

The last word holds a checksum of the bytes, which is why words cannot be drawn one by one.
"""

import sys

from mnemonic import Mnemonic

seed = bytes.fromhex(sys.stdin.read())
# A conversion that fails may have written only some of the bytes.
if len(seed) not in (16, 32):
    sys.exit(f"12 words take 16 bytes and 24 words take 32, but {len(seed)} came")
print(Mnemonic("english").to_mnemonic(seed))
