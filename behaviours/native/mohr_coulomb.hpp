// The twin of SmoothedMohrCoulomb.mfront, with the return in principal stresses.
//
// In the deviatoric plane, with polar coordinates x = (q, theta) and q = sqrt(J2),
// backward Euler reads  x + gamma grad(H) = x_trial,  where H = (q K)^2 / 2,
// gamma = mu dlambda / R and R is the root in the flow potential. A given gamma
// fixes theta through one monotone equation, and then everything else. The return
// is thus two nested scalar searches, and both keep their root in a bracket.
#pragma once

#include "principal.hpp"
#include "section.hpp"

namespace buildability {
inline namespace BUILDABILITY_ISA {

class SmoothedMohrCoulomb {
public:
  static constexpr int propertyCount = 14, stateCount = 2;

  explicit SmoothedMohrCoulomb(const double *properties)
      : sinPhi(std::sin(properties[5] * degree)), cosPhi(std::cos(properties[5] * degree)),
        sinPsi(std::sin(properties[6] * degree)), cosPsi(std::cos(properties[6] * degree)),
        apex(properties[8]), yieldSection(sinPhi, properties[7] * degree),
        flowSection(sinPsi, properties[7] * degree),
        admissible(properties[6] >= 0 && properties[6] <= properties[5] && properties[5] < 90 &&
                   properties[7] >= 0 && properties[7] < 30 && properties[8] >= 0 &&
                   yieldSection.isConvex() && flowSection.isConvex()) {}

  template <class Real> static Moduli<Real> moduli(const Real *properties, Real age) {
    return {properties[0] + properties[9] * (age + properties[13]), properties[1]};
  }

  template <class Real>
  Mask<Real> integrate(const Real *properties, Point<Real> &point, bool withTangent) const {
    if (!admissible) return Mask<Real>{};
    const Moduli<Real> elastic = moduli(properties, point.age);
    const Hardening<Real> cohesion(properties + 2, properties + 10, point.age + properties[13]);
    const Mask<Real> finite = elastic.loadElastically(point);
    const Split<Real> trial(point.stress);
    const Principal<Real> principal(trial);

    Return<Real> state(*this, elastic, cohesion, point.variables[0], trial, principal);
    const Mask<Real> valid = finite && elastic.admissible && cohesion.admissible() &&
                             cohesion.initial * cosPhi > state.yieldApex;
    const Mask<Real> plastic = valid && state.yield > 0.0;
    Mask<Real> loading = plastic;
    if (withTangent && anyOf(point.isAtRest())) {
      const Hardening<Real> before(properties + 2, properties + 10,
                                   point.age - point.timeStep + properties[13]);
      const Real gain = cohesion.strength(point.variables[0]) -
                        (1 - onSurface) * before.strength(point.variables[0]);
      loading = loading || (valid && point.isAtRest() && state.yield + gain * cosPhi > 0.0 &&
                            state.yieldSlope < 0.0);
    }
    if (!anyOf(loading)) {
      if (withTangent) elastic.stiffness(point.tangent);
      return valid;
    }
    const Mask<Real> failed = state.solve(plastic);
    state.store(point, plastic, loading, withTangent);
    return valid && !failed;
  }

private:
  static constexpr double degree = 0.017453292519943295769;
  double sinPhi, cosPhi, sinPsi, cosPsi, apex;
  Section yieldSection, flowSection;
  bool admissible;

  template <class Real> struct Return {
    const SmoothedMohrCoulomb &law;
    const Moduli<Real> &elastic;
    const Hardening<Real> &cohesion;
    const Real oldHardening;
    const Split<Real> &trial;
    const Principal<Real> &principal;
    // The floors keep the gradient defined on the hydrostatic axis when a or phi is zero.
    const Real apex = larger(constant<Real>(law.apex), 1e-3 * cohesion.initial);
    const Real yieldApex = larger(apex * law.sinPhi, 1e-9 * cohesion.initial);
    const Real flowApex =
        larger(apex * (law.sinPhi / law.cosPhi * law.cosPsi), 1e-9 * cohesion.initial);
    const Real compliance = 1.0 / elastic.shear;

    Real gamma{}, sine = principal.sinLode, cosine = principal.cosLode;
    Shape<Real> flow = law.flowSection.at(sine, cosine);
    // What `evaluate` derives from those. Pairs are radial and tangential components.
    Real q, mean, multiplier, yield, inverseRoot, plasticModulus;
    Real inverse[2][2];               // of I + gamma hess(H)
    Real drift[2];                    // -dx/dgamma, over q
    Real normal[2];                   // dF/dx
    Real multiplierSlope, yieldSlope; // by gamma

    Return(const SmoothedMohrCoulomb &law_, const Moduli<Real> &elastic_,
           const Hardening<Real> &cohesion_, Real hardening, const Split<Real> &trial_,
           const Principal<Real> &principal_)
        : law(law_), elastic(elastic_), cohesion(cohesion_), oldHardening(hardening), trial(trial_),
          principal(principal_) {
      evaluate();
    }

    Real cosTurn() const { return principal.cosLode * cosine + principal.sinLode * sine; }

    void evaluate() {
      const Real kk = flow.k * flow.k, ks = flow.k * flow.slope;
      const Real radial = 1.0 + gamma * kk, mixed = gamma * ks;
      const Real bend = 1.0 + gamma * flow.k * (flow.k + flow.curvature);
      const Real twist = gamma * flow.slope * flow.slope;
      const Real scale = 1.0 / (radial * bend + twist);
      inverse[0][0] = (bend + twist) * scale;
      inverse[0][1] = inverse[1][0] = -mixed * scale;
      inverse[1][1] = radial * scale;
      drift[0] = kk * bend * scale;
      drift[1] = ks * scale;

      q = trial.radius * cosTurn() / radial;
      const Real root = squareRoot(q * q * kk + flowApex * flowApex);
      inverseRoot = 1.0 / root;
      multiplier = gamma * root * compliance;
      multiplierSlope = (flowApex * flowApex + q * q * drift[0]) * inverseRoot * compliance;
      mean = trial.mean - elastic.bulk * law.sinPsi * multiplier;

      const Shape<Real> shape = law.yieldSection.at(sine, cosine);
      const Real yieldRoot = squareRoot(q * q * shape.k * shape.k + yieldApex * yieldApex);
      const Real reserve = cohesion.reserve(oldHardening + multiplier * law.cosPhi);
      const Real lean = q * shape.k / yieldRoot;
      normal[0] = lean * shape.k;
      normal[1] = lean * shape.slope;
      yield = mean * law.sinPhi + yieldRoot - (cohesion.saturated - reserve) * law.cosPhi;
      plasticModulus = elastic.bulk * (law.sinPhi * law.sinPsi) +
                       cohesion.rate * reserve * (law.cosPhi * law.cosPhi);
      yieldSlope =
          -q * (normal[0] * drift[0] + normal[1] * drift[1]) - plasticModulus * multiplierSlope;
    }

    void turnTo(Real newSine) {
      sine = newSine;
      cosine = squareRoot(1.0 - sine * sine);
      flow = law.flowSection.at(sine, cosine);
    }

    static Real withinSector(Real s) {
      return larger(constant<Real>(-0.5), smaller(constant<Real>(0.5), s));
    }

    // Finds the Lode angle that belongs to gamma. True where it did not converge.
    Mask<Real> solveLodeAngle(Mask<Real> open) {
      Real low = constant<Real>(-1), high = constant<Real>(1);
      for (int iteration = 0; iteration < 100; ++iteration) {
        const Real radial = 1.0 + gamma * flow.k * flow.k;
        const Real sinTurn = principal.sinLode * cosine - principal.cosLode * sine;
        const Real residual = radial * sinTurn - gamma * flow.k * flow.slope * cosTurn();
        const Real stiffness = radial * (1.0 + gamma * flow.k * (flow.k + flow.curvature)) +
                               gamma * flow.slope * flow.slope;
        const Real step = cosine * residual * radial / (cosTurn() * stiffness);
        low = residual > 0.0 ? sine : low;
        high = residual > 0.0 ? high : sine;
        // Newton's method converges quadratically, so a step this small is the last.
        const Mask<Real> last = magnitude(step) < 1e-8;
        const Real next = withinSector(sine + step);
        const Real middle = 0.5 * (withinSector(low) + withinSector(high));
        turnTo(open ? (last || (next > low && next < high) ? next : middle) : sine);
        open = open && !last;
        if (!anyOf(open)) break;
      }
      return open;
    }

    // Finds the gamma at which F = 0. True where there is none.
    Mask<Real> solve(Mask<Real> open) {
      const Real tolerance = 1e-12 * (cohesion.initial + magnitude(trial.mean) + trial.radius);
      constexpr double unbounded = 1e30;
      Real low{}, high = constant<Real>(unbounded);
      Mask<Real> lost{};
      for (int iteration = 0; iteration < 200 && anyOf(open); ++iteration) {
        low = yield > 0.0 ? gamma : low;
        high = yield > 0.0 ? high : gamma;
        // Away from the apex F is nearly linear in 1 / (1 + gamma K^2), not in
        // gamma. Halley's correction with that curvature follows both regimes.
        const Real newton = -yield / yieldSlope;
        const Real share = q * flow.k * inverseRoot;
        const Real damping = 1.0 - newton * drift[0] * share * share;
        const Real guess = gamma + newton / larger(damping, constant<Real>(0.2));
        const Real fallback = smaller(0.5 * (low + high), 4.0 * low + 1.0);
        const Real next = open ? (guess > low && guess < high ? guess : fallback) : gamma;
        turnTo(withinSector(sine - cosine * drift[1] * (next - gamma)));
        gamma = next;
        lost = lost || solveLodeAngle(open);
        evaluate();
        lost = lost || (open && !(gamma < 0.1 * unbounded));
        open = open && !lost && !(magnitude(yield) < tolerance);
      }
      return open || lost;
    }

    void store(Point<Real> &point, Mask<Real> plastic, Mask<Real> loading, bool withTangent) const {
      // The principal deviator is (2 / sqrt 3) q sin(theta + {120, 0, -120} degrees).
      const Real sines[3] = {(sqrt3 / 2) * cosine - 0.5 * sine, sine,
                             -(sqrt3 / 2) * cosine - 0.5 * sine};
      const Real cosines[3] = {-0.5 * cosine - (sqrt3 / 2) * sine, cosine,
                               -0.5 * cosine + (sqrt3 / 2) * sine};
      // The stress that a unit change of the mean, of q and of q theta adds.
      Real basis[3][6] = {};
      for (int k = 0; k < 3; ++k) {
        Real projector[6];
        principal.dyad(k, k, projector);
        basis[0][k] = constant<Real>(1);
        for (int i = 0; i < 6; ++i) {
          basis[1][i] += (2 / sqrt3) * sines[k] * projector[i];
          basis[2][i] += (2 / sqrt3) * cosines[k] * projector[i];
        }
      }
      for (int i = 0; i < 6; ++i)
        point.stress[i] = plastic ? mean * basis[0][i] + q * basis[1][i] : point.stress[i];
      point.variables[0] += multiplier * law.cosPhi;
      if (!withTangent) return;
      storeCoaxialTangent(point.tangent, basis, loading);

      // The principal axes turn with those of the trial stress. The ratio of the
      // differences of principal values is in closed form, so equal values need no care.
      const Real turn = 3.0 * flow.k * law.flowSection.slopeBySine(sine, cosine);
      const Real s3 = sine * (3.0 - 4.0 * sine * sine);
      for (int k = 0; k < 3; ++k) {
        Real shear[6];
        principal.dyad((k + 1) % 3, (k + 2) % 3, shear);
        const Real modulus =
            4.0 * elastic.shear / (1.0 + gamma * (flow.k * flow.k - turn * (s3 - 2.0 * sines[k])));
        for (int i = 0; i < 6; ++i)
          for (int j = 0; j < 6; ++j) point.tangent[i][j] += modulus * shear[i] * shear[j];
      }
    }

    void storeCoaxialTangent(Real (&tangent)[6][6], const Real (&basis)[3][6],
                             Mask<Real> loading) const {
      // The derivatives of (mean, x) by their trial values, first at fixed gamma.
      const Real dilation = elastic.bulk * law.sinPsi;
      Real jacobian[3][3] = {}, byTrial[3] = {constant<Real>(law.sinPhi)};
      jacobian[0][0] = constant<Real>(1);
      for (int a = 0; a < 2; ++a) {
        const Real multiplierByTrial = gamma * q * drift[a] * inverseRoot * compliance;
        jacobian[0][a + 1] = -dilation * multiplierByTrial;
        jacobian[1][a + 1] = inverse[0][a];
        jacobian[2][a + 1] = inverse[1][a];
        byTrial[a + 1] = normal[0] * inverse[0][a] + normal[1] * inverse[1][a] -
                         plasticModulus * multiplierByTrial;
      }
      // Then gamma moves so that F stays zero.
      const Real byGamma[3] = {-dilation * multiplierSlope, -q * drift[0], -q * drift[1]};
      const Real consistency = loading ? -1.0 / yieldSlope : Real{};
      Real rows[3][6] = {};
      for (int a = 0; a < 3; ++a)
        for (int b = 0; b < 3; ++b) {
          const Real entry = (jacobian[a][b] + byGamma[a] * byTrial[b] * consistency) *
                             (b == 0 ? elastic.bulk : elastic.shear);
          for (int j = 0; j < 6; ++j) rows[a][j] += entry * basis[b][j];
        }
      for (int i = 0; i < 6; ++i)
        for (int j = 0; j < 6; ++j)
          tangent[i][j] =
              basis[0][i] * rows[0][j] + basis[1][i] * rows[1][j] + basis[2][i] * rows[2][j];
    }
  };
};

} // namespace BUILDABILITY_ISA
} // namespace buildability
