use super::{Collection, Map, Shown, show_value};
use crate::codec::{Layout, Value};
use crate::effects::Store;
use crate::error::{Code, Result};
use crate::types::Profile;

/// One value, which may be unset.
pub struct Var<M, V>(pub(super) Map<M, (), V>);

impl<M, V> Var<M, V> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(Map::__declare(prefix))
    }
}

impl<M, V: Value> Var<M, V> {
    /// The value, if it is set.
    pub fn get(&self, fx: &impl Store<M>) -> Result<Option<V>> {
        self.0.get(fx, &())
    }

    /// The value of a variable that the genesis sets. It is an error if it is unset.
    pub fn require(&self, fx: &impl Store<M>) -> Result<V> {
        let unset = || format!("the variable with prefix {} is not set", self.0.head()[0]);
        self.get(fx)?.ok_or_else(|| Code::LOGIC.because(unset()))
    }

    /// The value, or the default if it is unset.
    pub fn get_or_default(&self, fx: &impl Store<M>) -> Result<V>
    where
        V: Default,
    {
        self.0.get_or_default(fx, &())
    }

    /// Sets the value, or unsets it if it is the default.
    pub fn set_or_remove(&self, fx: &mut impl Store<M>, value: &V) -> Result<()>
    where
        V: Default + PartialEq,
    {
        self.0.set_or_remove(fx, &(), value)
    }

    /// Sets the value.
    pub fn set(&self, fx: &mut impl Store<M>, value: &V) -> Result<()> {
        self.0.set(fx, &(), value)
    }

    /// Unsets the value.
    pub fn remove(&self, fx: &mut impl Store<M>) -> Result<()> {
        self.0.remove(fx, &())
    }
}

impl<M, V: Value> Collection<M> for Var<M, V> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        (key.is_empty().then(String::new), show_value::<V>(value, profile))
    }

    fn layout() -> Layout {
        Layout::new("Var").value::<V>("value")
    }
}

/// A source of consecutive numbers, from 0.
pub struct Sequence<M>(Var<M, u64>);

impl<M> Sequence<M> {
    #[doc(hidden)]
    pub const fn __declare(prefix: u8) -> Self {
        Self(Var::__declare(prefix))
    }

    /// Takes the next number.
    pub fn next(&self, fx: &mut impl Store<M>) -> Result<u64> {
        let number = self.peek(fx)?;
        let after =
            number.checked_add(1).ok_or_else(|| Code::LOGIC.because("a sequence ran out"))?;
        self.set(fx, after)?;
        Ok(number)
    }

    /// The number that [`next`](Self::next) would give.
    pub fn peek(&self, fx: &impl Store<M>) -> Result<u64> {
        Ok(self.0.get(fx)?.unwrap_or(0))
    }

    /// Sets the next number, as a genesis does. At 0 nothing is stored.
    pub fn set(&self, fx: &mut impl Store<M>, next: u64) -> Result<()> {
        if next == 0 { self.0.remove(fx) } else { self.0.set(fx, &next) }
    }

    /// Sets the next number to `next`, or past the highest of those `taken` if that is more. A
    /// genesis that imports numbered records then cannot have one of them overwritten.
    pub fn resume(
        &self,
        fx: &mut impl Store<M>,
        next: u64,
        taken: impl IntoIterator<Item = u64>,
    ) -> Result<()> {
        self.set(fx, taken.into_iter().map(|number| number.saturating_add(1)).fold(next, u64::max))
    }
}

impl<M> Collection<M> for Sequence<M> {
    fn show(key: &[u8], value: &[u8], profile: &Profile) -> Shown {
        Var::<M, u64>::show(key, value, profile)
    }

    fn layout() -> Layout {
        Var::<M, u64>::layout()
    }
}
