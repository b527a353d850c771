"""The plan of any receiver of complex samples."""

from functools import cached_property

from nullform.receiver.plan import ReceiverPlan
from nullform.receiver.radio.pairs import Pairs
from nullform.receiver.words import Words


class RadioPlan(ReceiverPlan):
    @cached_property
    def words(self) -> Words:
        return Pairs()

    @property
    def full_scale(self) -> int:
        """The full scale of I or Q, in counts."""
        return 1 << (self.settings.adc_bits - 1)
