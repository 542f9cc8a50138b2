//! Lengths and angles among the unknowns near one solution.

use crate::numerics::matrix::{add_multiple, dot, moved};

#[derive(Clone, Default)]
pub(crate) struct Metric {
    /// One over the scale of each unknown; zero for those that are not measured one by one.
    pub weights: Vec<f64>,
    pub nodes: Option<Nodes>,
}

/// Of a cycle. Its nodes can slide along it without changing it, so such moves have no length.
#[derive(Clone)]
pub(crate) struct Nodes {
    /// The places of the nodes' coordinates, node by node.
    pub places: Vec<usize>,
    /// The weighted velocity at each node, of length one.
    pub directions: Vec<f64>,
    /// The place of the first interval's log length.
    pub first_length: usize,
    /// How much each log length adds to the weighted log period.
    pub shares: Vec<f64>,
}

impl Metric {
    /// Coordinates in which lengths are Euclidean. A cycle's log period takes the place of its
    /// first log length.
    fn embedded(&self, vector: &[f64]) -> Vec<f64> {
        let mut image: Vec<f64> = vector
            .iter()
            .zip(&self.weights)
            .map(|(value, weight)| value * weight)
            .collect();
        if let Some(nodes) = &self.nodes {
            let n = nodes.places.len() / nodes.shares.len();
            for (places, direction) in nodes.places.chunks(n).zip(nodes.directions.chunks(n)) {
                let parts = || places.iter().zip(direction);
                let along: f64 = parts().map(|(&place, part)| image[place] * part).sum();
                parts().for_each(|(&place, part)| image[place] -= along * part);
            }
            image[nodes.first_length] = dot(&nodes.shares, &vector[nodes.first_length..]);
        }
        image
    }

    /// The vector whose dot product with another is their inner product.
    pub fn dual(&self, vector: &[f64]) -> Vec<f64> {
        let image = self.embedded(vector);
        let mut dual: Vec<f64> = image
            .iter()
            .zip(&self.weights)
            .map(|(value, weight)| value * weight)
            .collect();
        if let Some(nodes) = &self.nodes {
            add_multiple(
                &mut dual[nodes.first_length..],
                image[nodes.first_length],
                &nodes.shares,
            );
        }
        dual
    }

    pub fn length(&self, vector: &[f64]) -> f64 {
        norm(&self.embedded(vector))
    }

    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        self.length(&moved(a, -1.0, b))
    }

    pub fn unit(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let length = self.length(&vector);
        vector.iter_mut().for_each(|entry| *entry /= length);
        vector
    }

    /// The chord between two directions, which for small angles is the angle.
    pub fn angle(&self, a: &[f64], b: &[f64]) -> f64 {
        self.angle_to(a, self, b)
    }

    /// The same where the second direction is at another solution, which has its own slides.
    pub fn angle_to(&self, a: &[f64], other: &Metric, b: &[f64]) -> f64 {
        let far = Metric {
            weights: self.weights.clone(),
            nodes: other.nodes.clone(),
        };
        let (a, b) = (self.embedded(a), far.embedded(b));
        norm(&moved(&a, -norm(&a) / norm(&b), &b)) / norm(&a)
    }

    /// The part of `vector` that is normal to a direction of length one.
    pub fn across(&self, vector: &[f64], direction: &[f64]) -> Vec<f64> {
        moved(vector, -dot(vector, &self.dual(direction)), direction)
    }
}

fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}
