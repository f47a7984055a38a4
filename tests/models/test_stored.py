"""What release 0.1.0 pickled, with all that it had cached, still loads and works."""

import base64
import pickle
import zlib

import pytest

import arandom as ar
from support import noise

STORED = """
eNptVE1r1EAYTrb71bpFC60WTyIeqsKKCOpBaHGlFQcrlK160WGyme0MZpM4SaoVC3roF8xFOnr03IsexJs/QvoHBE+eFDyI
R30y2S5L6SSTTCbvPM8878e8Kr/9XnZse2Rm9BRTLPSjXpP6MkmV9LJURqHRjVvDn7vm/GuzDvM6fcblikgTQyaJQ9wto6s0
jVIWGDKlKzSRL7ghI7pGA+bxIDHaZegeesfAuEJ56CcGzFg/Saa4Pk4FS6jsxVGSSC/gZhskSRbHkUqtnUNKHCR+uhZzAIRZ
L17Du/jeNbqUXTY721tmCbYj2n1pFhcX7/xDsw/ipMbDdrpBxLBrfdKub9JOpHizlwWpZEoxADao4p0ohOiskwJXTOla6Bc/
dw1xNkwLMgoal4xsGHFKl7rXh6lvHEG905p+/2MN969Zp9+mNxnuvVmT76xBZdiNVI9ZP4sz4mxOJc4NE10AyN+fC3/qlU8D
kKe/3+x9eTMxZ0FqPExVBLcszO5/uPSu9bitRymEelxx3+yAxEaDFmqOJoGa5SFHiovQQsq46lZFg4HUQ++gW9LxWEUe82Qg
U8nh2dGuYp1cBcb1+f44dx3CvAlQMZ8nTH/kFnNbJvOEi4AvhzL3wiDRxCipijFd9zKJEOWQFeTpSh5wrK3liQecOowmxWlx
dWGu/NHZ//rts7i2I1ozlqBqqR4eXGlOde8A/Y7jnHDEmGgTxw4PAIv5FvY0Spd4zFkKBw6yv0pXWZBxK8Ba5hR6jCJ3ZaH8
EGDmDZOSBiRNDAqOBbFAWFKUUDuLA/hwiChmKrV1Iu5r9znKZ81sGq7LRYE1AFsHHMRnnj4+gOxFvi266k3JkqGdg7sEbvc2
gNoAAkGkfK6Q10DKdPUuU0+i1UPuz8WQat8166QEqukDKtQJZ72kOTgPdO1BfzSkYkWu8tACNvTI5UtXjBgHDH4kHRbkB4UY
yyUeEw0xnhd5EkQAsPbELWwrtKs4hyeIw1DHdqHfPxgQZA4/1PKDJ+sl/dliPvN48z+EXs8k
"""
FRESH = [
    ar.Distribution({"a": 5, "b": 0, "c": 0.25}),
    ar.uniform(range(1, 7)),
    ar.uniform(2**20),
    ar.uniform([(face, letter) for face in range(1, 7) for letter in "xy"]),
    ar.Biased(2, labels="HT"),
    ar.Markov(6, 2),
    ar.Weights({"b": "1/3", "c": 2}),
]


@pytest.mark.parametrize("index", range(len(FRESH)))
def test_old_pickles(index):
    old, fresh = pickle.loads(zlib.decompress(base64.b64decode(STORED)))[index], FRESH[index]
    assert old == fresh == pickle.loads(pickle.dumps(old))
    if isinstance(old, ar.Weights):
        old["d"] = 0
    if not isinstance(old, ar.Biased | ar.Markov):
        pools = [ar.Pool(ar.stream(noise(999))) for _ in range(2)]
        assert [pools[0].choice_nowait(old) for _ in range(50)] == [
            pools[1].choice_nowait(fresh) for _ in range(50)
        ]
