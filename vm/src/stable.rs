//! Pointers to the VM's own records, which frames and compiled code refer to by address.

use std::ops::Deref;
use std::ptr::NonNull;

/// A shared pointer to something that does not move, and outlives every copy that is still used.
///
/// Code, sites and anchors live as long as their VM. A class's variables live as long as the class,
/// and whatever caches one either keeps the class alive or is emptied when classes are collected.
#[repr(transparent)]
pub struct Stable<T>(NonNull<T>);

impl<T> Stable<T> {
    #[inline(always)]
    pub(crate) fn new(target: &T) -> Stable<T> {
        Stable(NonNull::from(target))
    }

    /// Stands in while a cycle of records is being built. It is replaced before any use.
    pub(crate) fn unset() -> Stable<T> {
        Stable(NonNull::dangling())
    }

    /// # Safety
    /// The address must have come from [`Stable::address`] on the same type, in a VM that is alive.
    #[inline(always)]
    pub unsafe fn from_address(address: usize) -> Stable<T> {
        // SAFETY: the address of a record is not null.
        Stable(unsafe { NonNull::new_unchecked(address as *mut T) })
    }

    #[inline(always)]
    pub fn address(self) -> usize {
        self.0.as_ptr() as usize
    }

    /// The record, borrowed for as long as the caller needs it.
    #[inline(always)]
    pub fn get<'a>(self) -> &'a T {
        // SAFETY: the target outlives its users, and changes only through cells.
        unsafe { self.0.as_ref() }
    }
}

/// For a part of a record that is stable itself, or for a static.
impl<T> From<&T> for Stable<T> {
    fn from(target: &T) -> Stable<T> {
        Stable::new(target)
    }
}

impl<T> Deref for Stable<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        self.get()
    }
}

impl<T> Clone for Stable<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Stable<T> {}

impl<T> PartialEq for Stable<T> {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl<T> Eq for Stable<T> {}

impl<T> std::hash::Hash for Stable<T> {
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl<T> std::fmt::Debug for Stable<T> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{:p}", self.0)
    }
}
