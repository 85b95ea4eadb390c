//! `map` for the axes of a point and the sides of a box.

/// As an array's `map`, which the compiler often leaves as a call: that costs an inner loop up to a third of its time.
pub trait Each<T, const N: usize> {
    fn each<U>(self, change: impl FnMut(T) -> U) -> [U; N];
}

impl<T> Each<T, 2> for [T; 2] {
    #[inline]
    fn each<U>(self, mut change: impl FnMut(T) -> U) -> [U; 2] {
        let [a, b] = self;
        [change(a), change(b)]
    }
}

impl<T> Each<T, 3> for [T; 3] {
    #[inline]
    fn each<U>(self, mut change: impl FnMut(T) -> U) -> [U; 3] {
        let [a, b, c] = self;
        [change(a), change(b), change(c)]
    }
}

impl<T> Each<T, 4> for [T; 4] {
    #[inline]
    fn each<U>(self, mut change: impl FnMut(T) -> U) -> [U; 4] {
        let [a, b, c, d] = self;
        [change(a), change(b), change(c), change(d)]
    }
}
