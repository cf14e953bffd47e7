"""How the words around a number are pronounced."""

from itertools import product

from digitline.training.learned import lexicon
from digitline.vocabulary import PLURALS


def _spellings(entries: str) -> dict[str, tuple[str, ...]]:
    """Bars part the ways to say a word. A name in lower case stands for that word's own states."""
    pairs = (entry.strip().partition("=") for entry in entries.split(","))
    return {word: tuple(ways.split("|")) for word, _, ways in pairs}


SPELLINGS = _spellings("""
    um=AH AH M M, uh=AH AH AH AH, my=M AY, the=DH AH, number=N AH M B ER, is=IH Z, it's=IH T S,
    it=IH T, phone=F OW N, account=AH K AW N T, card=K AA R D, pin=P IH N, code=K OW D,
    zip=Z IH P, yeah=Y AE|Y EH AH, please=P L IY Z, enter=EH N T ER|EH N ER, that's=DH AE T S,
    thanks=TH AE NG K S, dash=D AE SH, and=AE N D|AH N D, so=S OW, well=W EH L, sure=SH UH R,
    thank=TH AE NG K, you=Y UW, sorry=S AA R IY, pound=P AW N D, hash=HH AE SH,
    mean=M IY N, start=S T AA R T, again=AH G EH N, go=G OW, not=N AA T,
    nope=no P, yep=Y EH P|Y AH P, correct=K ER EH K T, wrong=R AO NG, hello=HH AH L OW, hi=HH AY,
    niner=nine ER, quadruple=K W AA D R UW P AH L,
    b=B IY, c=S IY, d=D IY, e=IY IY, f=EH F, g=JH IY, h=EY CH, i=AY AY, j=JH EY, k=K EY, l=EH L,
    m=EH M, n=EH N, p=P IY, q=K Y UW, r=AA R, s=EH S, t=T IY, u=Y UW, v=V IY, x=EH K S, y=W AY,
    z=Z IY|Z EH D, w=double Y UW,
    yes=yes, no=no, right=right, okay=okay, ay=ay, zeros=zeros, nought=nought, point=point,
    wait=wait, now=now
""")
# Training says these among digits, built from phones where a voice never said them.
PRACTISED = (
    *SPELLINGS,
    *("okay", "so", "sorry", "point", "ay", "um", "now", "wait", "q", "h", "l", "quadruple") * 2,
    *("no", "nought", "zeros") * 5,
)
# These occur only in templates.
_MORE = _spellings("""
    should=SH UH D, would=W UH D, will=W IH L, be=B IY, was=W AH Z, ending=EH N D IH NG, in=IH N,
    ends=EH N D Z, digits=D IH JH IH T S, are=AA R|ER, last=L AE S T, me=M IY, at=AE T, on=AA N,
    all=AO L, let=L EH T, see=S IY, hold=HH OW L D, moment=M OW M AH N T, second=S EH K AH N D,
    think=TH IH NG K, believe=B IH L IY V, over=OW V ER, oops=UW P S, actually=AE K CH L IY,
    scratch=S K R AE CH, that=DH AE T, incorrect=IH N K ER EH K T, a=AH, don't=D OW N T|D OW N,
    sixes=six IH Z, eights=eight S,
    quadruple=K W AA D R UW P AH L|K W AO D R IH P AH L
""")
ALL = {plural: (f"{name} Z",) for plural, name in PLURALS.items()} | SPELLINGS | _MORE
LETTERS = ("ay", *"bcdefghijklmnpqrstuvwxyz")  # O is a digit
DECOYS = ("go", "don't no")  # other speech that would pass for an answer


def pronunciations(phrase: str) -> list[lexicon.Pronunciation]:
    """Each way to say a word, or several words in a row."""
    spellings = [ALL.get(word, (word,)) for word in phrase.split()]
    return [
        [
            phone
            for symbol in " ".join(ways).split()
            for phone in lexicon.WORDS.get(symbol) or lexicon.plain([symbol])
        ]
        for ways in product(*spellings)
    ]
