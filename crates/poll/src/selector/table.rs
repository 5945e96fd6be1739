//! Slots with generations.

use std::io;

use super::Key;

const SLOT_BITS: u32 = 20;
const TOKEN_BITS: u32 = 30;

/// A registration's name in JavaScript: its slot, under the low ten bits of its generation.
///
/// Thirty bits is what V8 keeps unboxed in every build, Electron's included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Token(pub u32);

impl From<Key> for Token {
    #[inline]
    fn from(key: Key) -> Self {
        Self((key.generation << SLOT_BITS | key.slot) & ((1 << TOKEN_BITS) - 1))
    }
}

struct Slot<T> {
    generation: u32,
    value: Option<T>,
}

pub struct Table<T> {
    slots: Vec<Slot<T>>,
    vacant: Vec<u32>,
}

impl<T> Table<T> {
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            vacant: Vec::new(),
        }
    }

    /// Stores what `make` gives for the new key. If that fails, no slot is taken.
    pub fn insert(&mut self, make: impl FnOnce(Key) -> io::Result<T>) -> io::Result<Key> {
        if self.vacant.is_empty() {
            if self.slots.len() == 1 << SLOT_BITS {
                return Err(super::sys::too_many());
            }
            self.vacant.push(self.slots.len() as u32);
            self.slots.push(Slot {
                generation: 0,
                value: None,
            });
        }
        let index = self.vacant[self.vacant.len() - 1];
        let slot = &mut self.slots[index as usize];
        let key = Key {
            slot: index,
            generation: slot.generation,
        };
        slot.value = Some(make(key)?);
        self.vacant.pop();
        Ok(key)
    }

    /// The key that `token` abbreviates, unless its slot has changed hands.
    #[inline]
    pub fn key(&self, token: Token) -> Option<Key> {
        let slot = token.0 & ((1 << SLOT_BITS) - 1);
        let generation = self.slots.get(slot as usize)?.generation;
        Some(Key { slot, generation }).filter(|&key| Token::from(key) == token)
    }

    #[inline]
    pub fn get(&mut self, key: Key) -> Option<&mut T> {
        let slot = self.slots.get_mut(key.slot as usize)?;
        // An event can outlive its registration, and must not reach the slot's next owner.
        if slot.generation != key.generation {
            return None;
        }
        slot.value.as_mut()
    }

    pub fn remove(&mut self, token: Token) -> Option<T> {
        let key = self.key(token)?;
        let slot = &mut self.slots[key.slot as usize];
        let value = slot.value.take()?;
        slot.generation = slot.generation.wrapping_add(1);
        self.vacant.push(key.slot);
        Some(value)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().filter_map(|slot| slot.value.as_ref())
    }
}
