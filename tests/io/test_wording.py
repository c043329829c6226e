import pytest

from eegtool.io.annotations.wording import Edge, Says, meaning_of

WORDINGS = {
    Says.SEIZURE: """Seizure|SZ2|sz_foc_ia|Seizure no. 2|No. 3 seizure|non-convulsive seizure|nonconvulsive seizure|GTCS
        |non-motor seizure|seizure without clinical signs|Seizure, no response|no response during seizure|absence
        |no convulsions, ictal pattern|subclinical sz|Ictal rhythm over left temporal|seizure with automatisms
        |Krampfanfall|Anfall ohne Klinik|nicht konvulsiver Anfall|Anf\xe4lle|iktales Muster|crise non convulsive
        |crise sans signes cliniques|Crise d'\xe9pilepsie|crisi senza caduta|crisi non motoria|crisis no convulsiva
        |convulsi\xf3n|aanval zonder trekkingen|niet-convulsieve aanval|epileptisch insult|status epilepticus""",
    Says.BACKGROUND: """bckg|no seizure|No clinical seizures|not a seizure|non-seizure|nonseizure|seizure-free|no_sz
        |interictal|post-ictal|preictal|postiktal|seizure: no|seizure ruled out
        |absence of seizures|movement without seizure
        |kein Anfall|keine epileptischen Anf\xe4lle|anfallsfrei|pas de crise|aucune crise
        |nessuna crisi|non \xe8 una crisi
        |sin crisis|no hay crisis|libre de crisis|geen aanval|aanvalsvrij|no seizure detected""",
    Says.SOMETHING_ELSE: """eyes closed|impd|nesz|nonepileptic seizure
        |non-epileptic event|PNES|pseudoseizure|pushbutton sz
        |psychogener Anfall|crise non \xe9pileptique|crisi psicogena|crisis no epil\xe9ptica|niet-epileptische aanval
        |seizure medication given|confused after seizure|Anfallstaste""",
    Says.MAYBE: """Seizure?|possible seizure|seizure-like event|V.a. Anfall
        |Anfallsverdacht|crise possible|sospetta crisi
        |\xbfcrisis?|mogelijke aanval""",
    Says.DETECTOR: "Seizure Detection p=0.9|@SeizureDetected(P14)|Persyst seizure|Anfallsdetektion|auto sz",
    Says.UNKNOWN: "size|spell|Szabo|7|absence of alpha|offset",
}
EDGES = {
    Edge.START: """sz onset|SeizureStart|sz_start|Sz on|Anfallsbeginn|d\xe9but de crise
        |inizio crisi|inicio de la crisis|begin aanval""",
    Edge.END: """sz offset|seizure_end|End of seizure 2|Sz off|seizure over|Anfallsende
        |Anfall Ende|fin de la crise|fine crisi
        |crisi fine|fin de crisis|einde aanval
        |crise termin\xe9e, fin|crise finie|crisi finita|crisis terminada
        |Anfall beendet|Anfall vorbei|aanval voorbij""",
    None: "seizure|seizure over left temporal|seizure with fine tremor|seizure on waking|aanval afgelopen nacht",
}


def cases(table):
    return [(text.strip(), expected) for expected, texts in table.items() for text in texts.split("|")]


@pytest.mark.parametrize("text, says", cases(WORDINGS))
def test_what_a_text_says(text, says):
    assert meaning_of(text).says is says


@pytest.mark.parametrize("text, edge", cases(EDGES))
def test_starts_and_ends(text, edge):
    assert (meaning_of(text).says, meaning_of(text).edge) == (Says.SEIZURE, edge)


@pytest.mark.parametrize(
    "text, kind", [("gnsz", "sz_gen"), ("SZ_UO", "sz_uo"), ("sz-gen", "sz_gen"), ("sz_foc_odd", "sz_foc")]
)
def test_types(text, kind):
    assert meaning_of(text).type == kind


def test_the_users_own_words_are_negated_and_paired_like_any_other():
    words = ("spell", "7")
    assert [meaning_of(text, words).says for text in ("Long spell", "7", "no spell", "page 7")] == [
        *(Says.SEIZURE, Says.SEIZURE, Says.BACKGROUND, Says.UNKNOWN)
    ]
    assert meaning_of("spell end", words).edge is Edge.END
