//! One module's metered view of the overlay. Gas is charged here, above every cache.

use orrery_store::{Fault, KeyRange, Order, Overlay};

use super::Context;
use crate::error::{Code, Error, Result};
use crate::types::Profile;
use crate::wiring::ModuleEntry;

const READ: u64 = 1000;
const READ_BYTE: u64 = 3;
const WRITE: u64 = 2000;
const WRITE_BYTE: u64 = 30;
/// Finding a cursor's place in the index of keys.
const SEEK: u64 = 3000;
/// Each key that a cursor passes, besides its bytes. Its value costs a read.
const STEP: u64 = 100;

const MAX_KEY_BYTES: usize = 4 << 10;
const MAX_VALUE_BYTES: usize = 4 << 20;

/// A module's way into its own state. Only collections can use it.
#[derive(Clone, Copy)]
pub struct Access<'a> {
    pub(crate) cx: &'a Context,
    pub(crate) entry: &'a ModuleEntry,
}

impl<'a> Access<'a> {
    pub(crate) fn profile(self) -> &'a Profile {
        &self.cx.app.profile
    }

    pub(crate) fn epoch(self) -> u64 {
        self.cx.epoch.get()
    }

    #[inline]
    fn with_overlay<T>(self, run: impl FnOnce(&mut Overlay) -> Result<T, Fault>) -> Result<T> {
        if let Some(fault) = &*self.cx.fault.borrow() {
            return Err(Code::INTERNAL.because(fault));
        }
        self.cx.in_store.set(true);
        let result = run(&mut self.cx.overlay.borrow_mut());
        self.cx.in_store.set(false);
        result.map_err(|fault| self.cx.latch(fault))
    }

    /// Reads a key. A value that `decode` refuses is a storage fault.
    pub(crate) fn get<T>(
        self,
        key: &[u8],
        decode: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>> {
        let step = self.cx.open_step(self.entry.name, "get", || self.show(key, &[]).0);
        let mut shown = String::new();
        let result = self.read(key, |value| {
            if step.is_some() {
                shown = self.show(key, value).1;
            }
            decode(value)
        });
        if let Some(step) = step {
            let output =
                result.as_ref().map(|found| if found.is_some() { shown } else { "none".into() });
            self.cx.close_step(step, output);
        }
        result
    }

    fn read<T>(self, key: &[u8], decode: impl FnOnce(&[u8]) -> Option<T>) -> Result<Option<T>> {
        self.cx.gas.charge(READ + READ_BYTE * key.len() as u64, "ReadFlat")?;
        let found = self.with_overlay(|overlay| {
            let value = overlay.get(self.entry.index, key)?;
            Ok(value.map(|value| (value.len(), decode(value))))
        })?;
        let Some((len, decoded)) = found else { return Ok(None) };
        let decoded = decoded.ok_or_else(|| self.undecodable(key))?;
        self.cx.gas.charge(READ_BYTE * len as u64, "ReadPerByte")?;
        Ok(Some(decoded))
    }

    pub(crate) fn set(self, key: &[u8], value: Vec<u8>) -> Result<()> {
        let step = self.cx.open_step(self.entry.name, "set", || {
            let (key, value) = self.show(key, &value);
            format!("{key} = {value}")
        });
        let result = self.write(key, value);
        if let Some(step) = step {
            self.cx.close_step(step, result.as_ref().map(|()| String::new()));
        }
        result
    }

    fn write(self, key: &[u8], value: Vec<u8>) -> Result<()> {
        self.cx.gas.charge(WRITE + WRITE_BYTE * (key.len() + value.len()) as u64, "Write")?;
        for (what, len, max) in
            [("key", key.len(), MAX_KEY_BYTES), ("value", value.len(), MAX_VALUE_BYTES)]
        {
            if !(1..=max).contains(&len) {
                let detail = format_args!("a stored {what} has 1 to {max} bytes, not {len}");
                return Err(Code::INVALID_REQUEST.because(detail));
            }
        }
        self.cx.epoch.set(self.epoch() + 1);
        self.with_overlay(|overlay| {
            overlay.set(self.entry.index, key, value);
            Ok(())
        })
    }

    pub(crate) fn delete(self, key: &[u8]) -> Result<()> {
        let run = || {
            // It changes the tree and the index as much as a write does.
            self.cx.gas.charge(WRITE + WRITE_BYTE * key.len() as u64, "Delete")?;
            // No such key can be stored.
            if !(1..=MAX_KEY_BYTES).contains(&key.len()) {
                return Ok(());
            }
            self.cx.epoch.set(self.epoch() + 1);
            self.with_overlay(|overlay| {
                overlay.delete(self.entry.index, key);
                Ok(())
            })
        };
        self.cx.traced(self.entry.name, "remove", || self.show(key, &[]).0, run, |()| String::new())
    }

    /// Reads ahead for a cursor, which pays with [`step`](Self::step) for what it then uses.
    pub(crate) fn keys(
        self,
        range: KeyRange<'_>,
        order: Order,
        limit: usize,
    ) -> Result<Vec<Vec<u8>>> {
        self.cx.gas.check()?;
        self.with_overlay(|overlay| overlay.keys(self.entry.index, range, order, limit))
    }

    /// Charges for one step of a cursor. `seek` is whether the step had to find its place first.
    pub(crate) fn step(self, key: Option<&[u8]>, seek: bool) -> Result<()> {
        let gas =
            STEP + READ_BYTE * key.map_or(0, <[u8]>::len) as u64 + if seek { SEEK } else { 0 };
        let output = |(): &()| key.map_or_else(|| "none".into(), |key| self.show(key, &[]).0);
        let run = || self.cx.gas.charge(gas, "IterNext");
        self.cx.traced(self.entry.name, "next", String::new, run, output)
    }

    #[cold]
    pub(crate) fn undecodable(self, key: &[u8]) -> Error {
        self.cx.latch(Fault::new(format_args!(
            "the entry {} of module {} does not decode as its collection's type; \
             if that type has changed, the module needs a new version and a #[migrate] function",
            hex::encode(key),
            self.entry.name
        )))
    }

    fn show(self, key: &[u8], value: &[u8]) -> (String, String) {
        self.entry.show(key, value, self.profile())
    }
}
