"""What the name of a column says about it."""

import enum
import re


class Keyword(enum.Enum):
    """Each value lists the words that give a column's name that meaning."""

    CLOCK = """
        t ts dt time timestamp date datetime epoch unix ms us ns millis micros s sec secs second
        seconds elapsed uptime tick ticks zeit temps tiempo время
    """
    INDEX = "# i n id idx index no nr num number seq row line event trial rank code unnamed"
    SETTING = """
        gain unit mode status rate version temp temperature celsius humidity battery vcc vref
    """
    READING = """
        adc raw value values val v x reading readings noise data sample samples signal roll rolls
        result volt volts voltage mv random rng wert messwert spannung valeur valor
    """
    WEIGHT = """
        weight weights w wt probability probabilities prob p count counts frequency freq share
        shares percent percentage pct % chance chances odds likelihood proportion fraction ratio
        rate occurrences tally votes tickets entries amount quantity qty capacity population
        traffic gewicht gewichtung anzahl anteil häufigkeit wahrscheinlichkeit poids probabilité
        fréquence peso probabilidad frecuencia waga vikt вес частота 权重 重み
    """
    LABEL = """
        label labels name names outcome symbol backend item items key word words wordlist face
        server host student students player players participant participants person people member
        members team teams option options choice choices category candidate candidates employee
        surname email vorname nachname teilnehmer nom prénom nombre
    """

    def __init__(self, words: str) -> None:
        self.words = frozenset(words.split())

    def is_in(self, name: str) -> bool:
        """Whether a word of `name` has this meaning, as in "Time (s)", "time_ms" or "adcValue"."""
        spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
        return not self.words.isdisjoint(re.findall(r"[^\W\d_]+|[#%]", spaced.casefold()))

    def is_all_of(self, name: str) -> bool:
        """Whether `name` is just one word with this meaning."""
        return name.casefold() in self.words


def names_clock(name: str) -> bool:
    """Whether a column with this name is a clock or a counter, if it never falls."""
    return Keyword.CLOCK.is_in(name) or Keyword.INDEX.is_in(name)
