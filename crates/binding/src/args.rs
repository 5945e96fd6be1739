//! Checked arguments from JavaScript.
//!
//! Node-API's own conversions wrap and truncate: to them `NaN` and `2 ** 32` are both descriptor 0.
//! Take numbers as `f64` and pass them through [`descriptor`] or [`integer`]. Take typed arrays as
//! a [`View`], with `#[napi(ts_arg_type = "Uint8Array")]` for the declarations.

use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::slice;

use napi::bindgen_prelude::FromNapiValue;
use napi::{Error, Result, Status, sys};
use tidepoll_sys::{AsDescriptor, BorrowedDescriptor, OwnedDescriptor, RawDescriptor};

/// Kernel handles have 32 significant bits, so a `SOCKET` is in range too.
const MAX_DESCRIPTOR: usize = i32::MAX as usize;

/// The error for an argument that cannot be used.
#[cold]
pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(Status::InvalidArg, message.into())
}

/// `value` as a whole number from 0 to `max`. `name` is for the error.
#[inline]
pub fn integer(name: &str, value: f64, max: usize) -> Result<usize> {
    let whole = value as usize;
    if whole as f64 == value && whole <= max {
        Ok(whole)
    } else {
        Err(out_of_range(name, value, max))
    }
}

#[cold]
fn out_of_range(name: &str, value: f64, max: usize) -> Error {
    invalid(format!(
        "{name} must be an integer from 0 to {max}, but it is {value}"
    ))
}

/// The descriptor with the number `value`, borrowed for as long as that argument lives: one call.
#[inline]
pub fn descriptor(value: &f64) -> Result<BorrowedDescriptor<'_>> {
    let number = integer("a descriptor", *value, MAX_DESCRIPTOR)? as RawDescriptor;
    // SAFETY: JavaScript passes a descriptor that it holds open, as it does to `fs.readSync`, and
    // cannot close it during the call. A number that is not open only makes the system call fail.
    Ok(unsafe { BorrowedDescriptor::borrow_raw(number) })
}

/// Takes over the descriptor with the number `value`.
///
/// # Safety
///
/// The call must be one by which JavaScript gives the descriptor up.
#[inline]
pub unsafe fn owned_descriptor(value: f64) -> Result<OwnedDescriptor> {
    // SAFETY: up to the caller.
    descriptor(&value).map(|it| unsafe { tidepoll_sys::from_raw(it.as_raw()) })
}

/// Hands `descriptor` to JavaScript, which has to close it.
#[inline]
pub fn hand_over(descriptor: impl Into<OwnedDescriptor>) -> usize {
    tidepoll_sys::into_raw(descriptor) as usize
}

/// What a typed array holds. Every bit pattern of it is a value.
pub trait Element: Copy {
    /// Node-API's tag for the array.
    const KIND: sys::napi_typedarray_type;
    /// The array's name in JavaScript.
    const ARRAY: &str;
}

macro_rules! element {
    ($type:ty, $kind:ident, $array:literal) => {
        impl Element for $type {
            const KIND: sys::napi_typedarray_type = sys::TypedarrayType::$kind;
            const ARRAY: &str = $array;
        }
    };
}

element!(u8, uint8_array, "Uint8Array");
element!(i32, int32_array, "Int32Array");
element!(u32, uint32_array, "Uint32Array");
element!(f64, float64_array, "Float64Array");

/// A typed array's memory, borrowed for one call with no allocation and no reference.
///
/// An array that is detached, or whose buffer has shrunk from under it, is empty. JavaScript can
/// detach or shrink it at any time, so none may run while a view lives: no callback, and no later
/// argument that is an object or an array, whose getters would.
///
/// Two views can overlap, and another thread can write to a shared buffer. So copy an element out
/// before checking it, and hold one mutable slice at a time.
pub struct View<'call, T: Element> {
    data: NonNull<T>,
    length: usize,
    call: PhantomData<&'call mut [T]>,
}

/// A `Uint8Array` or a `Buffer`.
pub type Bytes<'call> = View<'call, u8>;

impl<T: Element> View<'_, T> {
    /// All of the elements.
    #[inline]
    pub fn as_slice(&self) -> &[T] {
        // SAFETY: the engine gave this pointer and length, and keeps them while no JavaScript runs.
        unsafe { slice::from_raw_parts(self.data.as_ptr(), self.length) }
    }

    /// All of the elements, to write to.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [T] {
        // SAFETY: as in `as_slice`.
        unsafe { slice::from_raw_parts_mut(self.data.as_ptr(), self.length) }
    }

    /// Whether the two share memory, and so must not both be written to.
    pub fn overlaps<U: Element>(&self, other: &View<U>) -> bool {
        let (own, other) = (
            self.as_slice().as_ptr_range(),
            other.as_slice().as_ptr_range(),
        );
        own.start.addr() < other.end.addr() && other.start.addr() < own.end.addr()
    }

    /// The elements from `offset` on, which has to lie within the array.
    #[inline]
    pub fn tail(&mut self, offset: f64) -> Result<&mut [T]> {
        let offset = integer("the offset", offset, self.length)?;
        Ok(&mut self.as_mut_slice()[offset..])
    }

    /// `length` elements from `offset` on, which have to lie within the array.
    #[inline]
    pub fn range(&mut self, offset: f64, length: f64) -> Result<&mut [T]> {
        let tail = self.tail(offset)?;
        let length = integer("the length", length, tail.len())?;
        Ok(&mut tail[..length])
    }
}

impl<T: Element> FromNapiValue for View<'_, T> {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> Result<Self> {
        let (mut kind, mut length, mut data) = (-1, 0, ptr::null_mut());
        // `napi_get_buffer_info` would be no cheaper, and aborts Node.js 20 on a wrong type.
        // SAFETY: the caller vouches for `env` and `value`, and unwanted results may be null.
        let status = unsafe {
            sys::napi_get_typedarray_info(
                env,
                value,
                &mut kind,
                &mut length,
                &mut data,
                ptr::null_mut(),
                ptr::null_mut(),
            )
        };
        if status != sys::Status::napi_ok || kind != T::KIND || !data.cast::<T>().is_aligned() {
            return Err(wrong_type(T::ARRAY));
        }
        let (data, length) = match NonNull::new(data.cast()) {
            Some(data) if length > 0 => (data, length),
            _ => (NonNull::dangling(), 0),
        };
        Ok(Self {
            data,
            length,
            call: PhantomData,
        })
    }
}

#[cold]
fn wrong_type(array: &str) -> Error {
    invalid(format!("expected a typed array of the kind {array}"))
}
