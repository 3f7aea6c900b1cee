// Steps an SDF world on Gazebo's physics library with its DART engine, for gazebo_physics.py.
//
// The library leaves out the car's plugins, which belong to the server. `gazebo_step` does what
// they do before each step: ApplyJointForce, JointPositionController and WheelSlip.

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <ignition/physics/ForwardStep.hh>
#include <ignition/physics/FrameSemantics.hh>
#include <ignition/physics/FreeGroup.hh>
#include <ignition/physics/GetEntities.hh>
#include <ignition/physics/Joint.hh>
#include <ignition/physics/RequestEngine.hh>
#include <ignition/physics/Shape.hh>
#include <ignition/physics/World.hh>
#include <ignition/physics/sdf/ConstructWorld.hh>
#include <ignition/plugin/Loader.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

// Debian builds the engine with a profiler that listens on every network interface, and has no
// switch. The engine is linked to this library, so it finds these definitions first.
namespace ignition::common {
struct Profiler {
  Profiler();
  ~Profiler();
  void BeginSample(const char *, uint32_t *);
  void EndSample();
};
Profiler::Profiler() {}
Profiler::~Profiler() {}
void Profiler::BeginSample(const char *, uint32_t *) {}
void Profiler::EndSample() {}
}  // namespace ignition::common

namespace physics = ignition::physics;

struct Features
    : physics::FeatureList<physics::sdf::ConstructSdfWorld, physics::Solver, physics::ForwardStep,
                           physics::GetModelFromWorld, physics::GetLinkFromModel,
                           physics::GetJointFromModel, physics::GetShapeFromLink,
                           physics::LinkFrameSemantics, physics::SetFreeGroupWorldVelocity,
                           physics::GetBasicJointState, physics::SetBasicJointState,
                           physics::SetJointVelocityCommandFeature,
                           physics::SetShapeFrictionPyramidSlipCompliance> {};

struct Wheel {
  physics::Joint3dPtr<Features> joint;
  physics::Shape3dPtr<Features> tread;
  double compliance;  // Sliding speed per newton, at a spin of 1 rad/s.
};

struct Car {
  ignition::plugin::Loader loader;
  physics::World3dPtr<Features> world;
  physics::Model3dPtr<Features> model;
  physics::Link3dPtr<Features> chassis;
  std::vector<Wheel> wheels;
  std::vector<physics::Joint3dPtr<Features>> hinges;
  physics::ForwardStep::Input input;
  physics::ForwardStep::State state;
  physics::ForwardStep::Output output;
};

extern "C" {

// Returns null if the engine or the world cannot be loaded.
Car *gazebo_open(const char *engine_file, const char *world_text, const char *solver) {
  auto car = std::make_unique<Car>();
  sdf::Root root;
  if (car->loader.LoadLib(engine_file).empty() || !root.LoadSdfString(world_text).empty()) {
    return nullptr;
  }
  auto plugin = car->loader.Instantiate("ignition::physics::dartsim::Plugin");
  auto engine = physics::RequestEngine3d<Features>::From(plugin);
  if (!engine) return nullptr;
  car->world = engine->ConstructWorld(*root.WorldByIndex(0));
  car->world->SetSolver(solver);
  car->model = car->world->GetModel("racecar");
  car->chassis = car->model->GetLink("chassis");
  return car.release();
}

void gazebo_close(Car *car) { delete car; }

void gazebo_add_wheel(Car *car, const char *link, double compliance) {
  auto joint = car->model->GetJoint(std::string(link) + "_joint");
  car->wheels.push_back({joint, car->model->GetLink(link)->GetShape(0), compliance});
}

void gazebo_add_hinge(Car *car, const char *link) {
  car->hinges.push_back(car->model->GetJoint(std::string(link) + "_joint"));
}

// Sets the car moving at (vx, vy) in the world, with every wheel at `spin`.
void gazebo_roll(Car *car, double vx, double vy, double spin) {
  car->model->FindFreeGroup()->SetWorldLinearVelocity({vx, vy, 0});
  for (auto &wheel : car->wheels) wheel.joint->SetVelocity(0, spin);
}

void gazebo_step(Car *car, double step, double steering, double steering_rate,
                 const double *torques) {
  for (auto &wheel : car->wheels) {
    const double compliance = wheel.compliance * std::abs(wheel.joint->GetVelocity(0));
    wheel.tread->SetPrimarySlipCompliance(compliance);
    wheel.tread->SetSecondarySlipCompliance(compliance);
    wheel.joint->SetForce(0, *torques++);
  }
  for (auto &hinge : car->hinges) {
    const double rate = (steering - hinge->GetPosition(0)) / step;
    hinge->SetVelocityCommand(0, std::clamp(rate, -steering_rate, steering_rate));
  }
  using Duration = std::chrono::steady_clock::duration;
  car->input.Get<Duration>() = std::chrono::round<Duration>(std::chrono::duration<double>(step));
  car->world->Step(car->output, car->state, car->input);
}

// Writes x, y, yaw, vx, vy and yaw rate, in the world's frame, of the point `ahead` of the
// chassis's origin; then each wheel's spin; then each hinge's angle.
void gazebo_read(Car *car, double ahead, double *out) {
  const auto body = car->chassis->FrameDataRelativeToWorld();
  const double cos = body.pose(0, 0), sin = body.pose(1, 0), yaw_rate = body.angularVelocity[2];
  *out++ = body.pose(0, 3) + ahead * cos;
  *out++ = body.pose(1, 3) + ahead * sin;
  *out++ = std::atan2(sin, cos);
  *out++ = body.linearVelocity[0] - ahead * yaw_rate * sin;
  *out++ = body.linearVelocity[1] + ahead * yaw_rate * cos;
  *out++ = yaw_rate;
  for (auto &wheel : car->wheels) *out++ = wheel.joint->GetVelocity(0);
  for (auto &hinge : car->hinges) *out++ = hinge->GetPosition(0);
}
}
