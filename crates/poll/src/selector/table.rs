//! Slots with generations.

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

    /// The key that the next [`insert`](Self::insert) uses, unless the table is full.
    pub fn vacant_key(&self) -> Option<Key> {
        let (slot, generation) = match self.vacant.last() {
            Some(&slot) => (slot, self.slots[slot as usize].generation),
            None => (self.slots.len() as u32, 0),
        };
        (slot < 1 << SLOT_BITS).then_some(Key { slot, generation })
    }

    pub fn insert(&mut self, value: T) -> Token {
        let key = self
            .vacant_key()
            .expect("the caller has found a vacant key");
        let slot = Slot {
            generation: key.generation,
            value: Some(value),
        };
        match self.vacant.pop() {
            Some(index) => self.slots[index as usize] = slot,
            None => self.slots.push(slot),
        }
        key.into()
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

    pub fn drain(&mut self) -> impl Iterator<Item = T> {
        self.vacant.clear();
        self.slots.drain(..).filter_map(|slot| slot.value)
    }

    pub fn values(&self) -> impl Iterator<Item = &T> {
        self.slots.iter().filter_map(|slot| slot.value.as_ref())
    }
}
