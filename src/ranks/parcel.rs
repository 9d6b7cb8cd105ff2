//! Numbers, lists and texts as bytes, to be taken out in the order in which they were put in.

use bytemuck::Pod;

use crate::error::{Error, ErrorKind, Location};

const KINDS: [ErrorKind; 4] =
    [ErrorKind::Input, ErrorKind::Solve, ErrorKind::Write, ErrorKind::Cancelled];

#[derive(Default)]
pub(crate) struct Parcel {
    pub bytes: Vec<u8>,
    taken: usize,
}

impl From<Vec<u8>> for Parcel {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, taken: 0 }
    }
}

impl Parcel {
    pub fn put<T: Pod>(&mut self, value: T) -> &mut Self {
        self.bytes.extend_from_slice(bytemuck::bytes_of(&value));
        self
    }

    pub fn put_list<T: Pod>(&mut self, list: &[T]) -> &mut Self {
        self.put(list.len()).bytes.extend_from_slice(bytemuck::cast_slice(list));
        self
    }

    pub fn put_text(&mut self, text: &str) -> &mut Self {
        self.put_list(text.as_bytes())
    }

    /// Items of any kind, each of which `put` adds.
    pub fn put_each<T>(&mut self, items: &[T], put: impl Fn(&mut Self, &T)) -> &mut Self {
        self.put(items.len());
        items.iter().for_each(|item| put(self, item));
        self
    }

    fn next(&mut self, length: usize) -> &[u8] {
        self.taken += length;
        &self.bytes[self.taken - length..self.taken]
    }

    pub fn take<T: Pod>(&mut self) -> T {
        bytemuck::pod_read_unaligned(self.next(size_of::<T>()))
    }

    pub fn take_list<T: Pod>(&mut self) -> Vec<T> {
        let mut list = vec![T::zeroed(); self.take()];
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(&mut list);
        bytes.copy_from_slice(self.next(bytes.len()));
        list
    }

    pub fn take_text(&mut self) -> String {
        String::from_utf8_lossy(&self.take_list()).into_owned()
    }

    pub fn take_each<T>(&mut self, take: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.take::<usize>()).map(|_| take(self)).collect()
    }

    pub(super) fn of_error(error: &Error) -> Self {
        let mut parcel = Self::default();
        let kind = KINDS.iter().take_while(|&&kind| kind != error.kind()).count();
        parcel.put(kind).put_text(error.message());
        parcel.put_each(error.location().as_slice(), |parcel, location| {
            parcel.put_text(&location.file.to_string_lossy()).put_list(location.line.as_slice());
            parcel.put_each(location.excerpt.as_slice(), |parcel, (text, span)| {
                parcel.put_text(text).put(span.start).put(span.end);
            });
        });
        parcel
    }

    pub(super) fn into_error(mut self) -> Error {
        let error = Error::new(KINDS[self.take::<usize>()], self.take_text());
        let locations = self.take_each(|parcel| Location {
            file: parcel.take_text().into(),
            line: parcel.take_list().pop(),
            excerpt: parcel.take_each(|p| (p.take_text(), p.take()..p.take())).pop(),
        });
        locations.into_iter().fold(error, Error::at)
    }
}
